# Finding the callers of an old API: serve it as before, log who calls it, and tell them when it
# ends. See docs/logging.md.

# Behind a load balancer, list it, or every caller has the balancer's address:
# trusted_proxies: [10.0.0.0/8]

routes:
  - name: old
    match:
      any:
        - path: /v1/*
        - { path: /v2/*, query: { format: ^xml$ } } # an old option of the new API
    # Credentials in the query are redacted, and only the headers named here are logged.
    log:
      format: json
      capture: { request_headers: [user-agent, x-client-id] }
    response_headers:
      set:
        sunset: Tue, 01 Jan 2030 00:00:00 GMT
        link: <https://example.com/moving-to-v2>; rel="sunset"
    proxy: &api http://localhost:3000

  - name: current
    proxy: *api

tests:
  - name: the old API still works, and says when it ends
    request: /v1/items?page=2
    expect:
      route: old
      headers: { sunset: "Tue, 01 Jan 2030 00:00:00 GMT" }
      calls: [{ url: "/v1/items?page=2" }]
  - name: the old option counts too
    request: /v2/items?format=xml
    expect: { route: old }
  - name: the new API is left alone
    request: /v2/items
    expect: { route: current, headers: { sunset: null } }
