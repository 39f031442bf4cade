volumes:
  - { name: café, path: /data }
services:
  http:
    - { name: web, url: "http://web.test/health?a=1&cron=*_6-20_*_*_1-5" }
  certificate:
    - { name: cert, url: "https://web.test:8443" }
  docker:
    - { name: docker, url: "tcp://docker.test:2375", containers: [web] }
  file:
    - { name: note, path: note.txt }
  mongo:
    - name: db
      url: mongodb://db.test/?oplogMaxDelta=30s
      db: shop
      collection: orders
      count_query: '{"at": {"$gt": [[.NOW5M]]}}'
  nginx:
    - { name: nginx, status_url: "http://web.test/status" }
  program:
    - { name: raid, path: mdadm, args: [--detail, 007] }
  rmq:
    - { name: queue, url: "http://mq.test:15672/api/", user: a, pass: b, vhost: "%2F", queue: q }
