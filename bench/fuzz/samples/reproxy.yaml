default:
  - { route: /api/, dest: "http://api:3000/v1", ping: "http://api:3000/ping" }
  - { route: /api/, dest: "http://api2:3000/v1", keep-host: yes, timeout: 5s }
  - { route: "^(/.*)", dest: "http://web$1", forward-health-checks: true }
shop.test:
  - route: ^/old/(?P<rest>.*)
    dest: "@301 https://$host/café/${rest}"
  - route: ^/cart%20(a|b)/(.*)
    dest: http://cart:81/@2
    throttle: 5
    remote: 10.0.0.0/8, ::1
"*.shop.test":
  - { route: /img/, dest: ./img, assets: yes }
'^(a|b)\.test$':
  - { route: /, dest: ./www, spa: true }
