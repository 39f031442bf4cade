# A small site with TLS: static files, an API behind them, and a redirect from HTTP.
# Node and Deno only. See docs/tls.md and docs/files.md.

# In public, listen on 0.0.0.0:443 and 0.0.0.0:80, and let it get its own certificate:
#   tls: { acme: { hosts: [www.example.com], email: you@example.com } }
listen:
  - name: https
    address: 127.0.0.1:8443
    tls: { cert: site.pem, key: site.key }
  - name: http
    address: 127.0.0.1:8080
    redirect_to_https: true

log: true
error_page: true
compress: true

routes:
  - name: api
    match: { path: /api/* }
    max_body: 1MB
    proxy: { to: "http://localhost:3000", path: "/${params.rest}" }

  - name: pages
    files:
      root: public
      max_age: { text/html: 0, "*/*": 1h } # browsers check pages each time

tests:
  - name: the front page is served
    request: https://localhost/
    expect: { status: 200, headers: { cache-control: no-cache }, body_regex: <h1> }
  - name: the API is called without its prefix
    request: https://localhost/api/items
    expect:
      calls: [{ url: /items, headers: { x-forwarded-proto: https } }]
  - name: HTTP is redirected
    request: { url: "http://localhost/about?a=1", listener: http }
    expect: { status: 308, calls: [] }
  - name: the key is out of reach
    request: https://localhost/../site.key
    expect: { status: 404 }
