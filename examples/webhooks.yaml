# Webhook fan-out: check GitHub's signature, store the event, and send it to each service until
# that service takes it. GitHub gets 202 once the event is stored. See docs/deliver.md.

# `splitway deliveries` and the dashboard list what is still to be sent with this token.
admin: { token: "${env.SPLITWAY_ADMIN_TOKEN}" }

routes:
  - name: github
    match: { path: /hooks/github, methods: [POST] }
    auth:
      signature: { scheme: github, secret: "${env.GITHUB_WEBHOOK_SECRET}" }
    deliver:
      dedupe: ${request.headers.x-github-delivery}
      # With a name, a target's backlog follows it to a new URL.
      targets:
        - name: ci
          to: http://localhost:3000/builds
        - name: chat
          to: http://localhost:3001/notify
          when: .body.action == "opened"
          retry: { attempts: 10 } # some 9 minutes; the default is a day

# These requests are signed with the secret "example", so run the tests with that.
tests:
  - name: an opened pull request goes to both
    request: &opened
      url: /hooks/github
      body: '{"action":"opened"}'
      headers:
        x-github-delivery: first
        x-hub-signature-256: sha256=66d232ca538dfa45319d53aaac1ec5d2880072cbecdf4d38ffb674a4ef69d7f7
    expect:
      status: 202
      calls: [{ target: ci, body: { action: opened } }, { target: chat, url: /notify }]
  - name: any other event goes only to ci
    request:
      url: /hooks/github
      body: '{"action":"closed"}'
      headers:
        x-hub-signature-256: sha256=0a1e5351b472b31887e1d2b910e7e7b6a67931bcb0503e54ee99ce3d093224be
    expect: { status: 202, calls: [{ target: ci }] }
  - name: a duplicate goes nowhere
    before: *opened
    request: *opened
    expect: { status: 202, body: { duplicate: true }, calls: [] }
  - name: an unsigned request is refused
    request: { url: /hooks/github, body: { action: opened } }
    expect: { status: 401, calls: [] }
