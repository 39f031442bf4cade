# A cached API: answer repeated reads from the gateway, and go on answering while the API is down.
# See docs/cache.md.

routes:
  - name: api
    rate_limit: { requests: 100, per: 1s } # for each client address
    compress: true
    # A reply that is private or sets a cookie is never stored, and a write purges its URL.
    cache:
      ttl: 30s # where the API gives no lifetime of its own
      stale_while_revalidate: 30s # for this much longer, answer at once and refresh behind
      stale_if_error: 1h
      request_directives: false # a client's `no-cache` cannot force a call
      key: { ignore_query: [utm_*] }
    proxy: { to: "http://localhost:3000", timeout: 5s }

tests:
  - name: the second read is a hit, whatever its tracking parameters
    before: /items/7
    request: /items/7?utm_source=mail
    stubs: [{ body: { price: 10 } }]
    expect: { body: { price: 10 }, calls: [] }
  - name: a write purges the item
    before: [/items/7, { url: /items/7, method: PUT, body: { price: 11 } }]
    request: /items/7
    expect:
      calls: [{ url: /items/7 }]
  - name: one user's reply is not given to another
    before: { url: /me, headers: { authorization: Bearer one } }
    request: { url: /me, headers: { authorization: Bearer two } }
    expect:
      calls: [{ url: /me }]
  - name: an old reply stands in while the API is down
    before: { url: /items/7, at: "2030-01-01T09:00:00Z" }
    request: { url: /items/7, at: "2030-01-01T09:10:00Z" }
    stubs: [{ body: { price: 10 }, times: 1 }, { status: 503 }]
    expect: { status: 200, body: { price: 10 } }
