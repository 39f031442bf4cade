# Shadow testing: try the next version on real traffic, and see where its answers differ.
# Clients get only the current version's replies. See docs/compare.md.

# `splitway compare` and the dashboard read the report with this token.
admin: { token: "${env.SPLITWAY_ADMIN_TOKEN}" }

routes:
  - name: reads
    match: { methods: [GET] }
    mirror:
      - name: next
        to: http://localhost:3001
        percent: 100 # lower it on a busy service
        # A copy has the client's credentials. If `next` should not see them:
        # headers: { remove: [authorization, cookie] }
        compare:
          ignore: ["**.served_at"] # fields that differ between any two replies
    proxy: &current { name: current, to: "http://localhost:3000" }

  # A copy of a write would be carried out twice. Mirror these once `next` has data of its own.
  - name: writes
    proxy: *current

tests:
  - name: a read goes to both, and the current version answers
    request: /items/7
    stubs:
      - { target: current, body: { price: 10 } }
      - { target: next, status: 500 }
    expect:
      status: 200
      body: { price: 10 }
      calls: [{ target: current, url: /items/7 }, { target: next, url: /items/7 }]
  - name: a write is not copied
    request: { url: /orders, body: { item: 7 } }
    expect:
      calls: [{ target: current, method: POST }]
