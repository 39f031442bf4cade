# What `npm start` serves. Edit it while it runs: the gateway reloads.
listen: ${env.PORT:-8080}

# Opens the dashboard at /_splitway/. `npm start` makes up a new token each time.
admin: { token: "${env.ADMIN_TOKEN}" }

upstreams:
  catalog:
    servers: ["${env.CURRENT_URL:-http://localhost:9001}"]
    health: { path: /ping, interval: 5s }

routes:
  - name: welcome
    match: { path: / }
    respond: "Splitway is running. Its routes are in examples/demo.yaml.\n"

  # The client gets the current version's answer. The next version gets a copy of each request.
  - name: shop
    match: { path: /api/* }
    mirror:
      - name: next
        to: ${env.NEXT_URL:-http://localhost:9002}
        path: /v2/${params.rest}
    proxy:
      name: current
      to: ${env.CURRENT_URL:-http://localhost:9001}
      path: /v1/${params.rest}

  # The next version's answers are compared with the current one's, field by field.
  - name: prices
    match: { path: /prices/:id }
    mirror:
      - name: next
        to: ${env.NEXT_URL:-http://localhost:9002}
        compare: { ignore: [served_at] }
    proxy: catalog

  # One webhook goes to two services. The client gets a failure if there is one, else a success.
  - name: webhook
    match: { path: /hooks/*, methods: [POST] }
    fanout:
      targets:
        - { name: current, to: "${env.CURRENT_URL:-http://localhost:9001}" }
        - { name: next, to: "${env.NEXT_URL:-http://localhost:9002}" }
      override:
        headers:
          set: { x-answered-by: "${target.name}" }

  # The sender gets 202 once the event is stored. Each service is then tried until it takes it.
  - name: events
    match: { path: /events, methods: [POST] }
    deliver:
      - { name: current, to: "${env.CURRENT_URL:-http://localhost:9001}" }
      - { name: next, to: "${env.NEXT_URL:-http://localhost:9002}" }

  - name: moved
    match: { path: /old/:page }
    redirect: { to: "/api/${params.page}", status: 301 }
