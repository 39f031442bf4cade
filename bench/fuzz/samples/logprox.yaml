server:
  port: 3000
logging:
  default: true
  rules:
    - name: orders
      match_conditions:
        methods: [post, GET]
        path: { patterns: ["/v1/", "(?i)admin"] }
        headers: { content-type: json$ }
        body: { patterns: ["(?P<id>\\d+)", "secret"] }
      capture: { headers: [x-id], method: true, body: true }
      timeout: 30s
drop:
  default: false
  rules:
    - name: retired
      match_conditions: { path: { patterns: [/old/] } }
      response: { status_code: 410, body: "café closed: ${A} ${B} $5" }
response_logging:
  default: false
  rules:
    - name: errors
      match_conditions: { status_codes: [500, 503] }
      capture: { status_code: true, timing: true }
upstream:
  allowed_schemes: [https]
  allowed_hosts: [api.test, 10.0.0.1]
  denied_hosts: [old.test]
