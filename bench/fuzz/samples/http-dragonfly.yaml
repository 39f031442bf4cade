listeners:
  - id: orders
    listen_on: "*:8080"
    timeout: 1m 30s
    methods: [GET, POST]
    strategy: ok_then_target_id
    log_target_status: true
    tls: { verify: "no" }
    headers:
      - drop: "*"
      - add: Authorization
        value: Bearer ${HTTP_ENV_TOKEN:-none} $CTX_LISTENER_NAME $$5
      - update: Host
        value: ${CTX_TARGET_HOST}
    targets:
      - id: paid
        url: https://billing.test:8443/${CTX_REQUEST_PATH}?${CTX_REQUEST_QUERY}
        condition: .body.items[0].total > 0 and (.request.headers["x-a"] | test("^b"))
        body: '{"from": "${CTX_REQUEST_HEADERS_X_ID:-café}"}'
        on_error: status
        error_status: 503
      - url: http://audit.test/
        timeout: 250ms
        condition: .env.HTTP_ENV_TOKEN != "" or any(.body.tags[]; . == .request.uri.path)
        aws_sigv4: { service: s3, region: eu-west-1 }
    response:
      target_selector: paid
      failed_status_regex: 5\d{2}
      no_targets_status: 502
      override:
        status: 200
        body: ${CTX_RESPONSE_BODY}
  - listen_on: 8081
    strategy: conditional_routing
    targets:
      - url: http://free.test
        condition: default
