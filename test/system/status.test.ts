// The nginx and rabbitmq checks against the real servers, each on loopback in a folder of its own.
import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { call, freePort, launch, scratch, sleep, start, until } from '../support/index.ts'

function background(program, args, options) {
  const launched = launch(program, args, options)
  onTestFinished(launched.kill)
  return launched
}

async function untilAnswering(server, port) {
  const answers = async () => {
    if (server.child.exitCode !== null) throw new Error(server.stdout + server.stderr)
    return call(port, '/').catch(() => sleep(100))
  }
  await until(answers, 'the server to answer', 330_000)
}

async function agentFor(services) {
  const flags = services.flatMap((service) => ['-s', service])
  const agent = await start(['as', 'sys-agent', '-l', '127.0.0.1:0', '--timeout=30s', ...flags])
  onTestFinished(agent.kill)
  return async () => JSON.parse((await call(agent.port, '/status')).text).services
}

test("nginx's stub_status", async () => {
  const port = await freePort()
  const temporary = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
  const folder = scratch({
    'nginx.conf': `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off;
        ${temporary.map((kind) => `${kind}_temp_path ${kind};`).join(' ')}
        server {
          listen 127.0.0.1:${port};
          location = /stub { stub_status; }
          location / { return 403; }
        }
      }`,
  })
  const nginx = background(
    '/usr/sbin/nginx',
    ['-p', folder, '-c', 'nginx.conf', '-e', 'stderr'],
    {},
  )
  await untilAnswering(nginx, port)
  const check = await agentFor([
    `web:nginx://127.0.0.1:${port}/stub`,
    `denied:nginx://127.0.0.1:${port}/other`,
  ])

  const { web: first, denied } = await check()
  expect([first.status_code, denied.status_code, denied.body]).toEqual([200, 403, undefined])
  expect(first.body).toMatchObject({
    accepts: first.body.handled,
    change_handled: first.body.handled,
  })
  expect(first.body.writing).toBeGreaterThan(0)
  for (let i = 0; i < 5; i++) await call(port, '/')
  const { body } = (await check()).web
  expect(body.change_handled).toBe(body.handled - first.body.handled)
  expect(body.change_handled).toBeGreaterThanOrEqual(5)
})

async function startRabbit(login) {
  const [port, epmdPort, distributionPort] = [await freePort(), await freePort(), await freePort()]
  const folder = scratch({
    enabled_plugins: '[rabbitmq_management].',
    'rabbitmq.conf': `listeners.tcp = none
management.tcp.ip = 127.0.0.1
management.tcp.port = ${port}
collect_statistics_interval = 200
default_user = ${login.user}
default_pass = ${login.password}
`,
  })
  // Every Erlang node reads these, and RabbitMQ starts others now and then.
  const erlangFlags = [
    '-start_epmd false',
    '-kernel inet_dist_use_interface {127,0,0,1}',
    // It tries a port on every address, to see if there is IPv6. This keeps that on `lo`.
    '-kernel inet_default_listen_options [{bind_to_device,<<108,111>>}]',
    '+S 1 +sbwt none +sbwtdcpu none +sbwtdio none',
  ]
  const env = {
    HOME: folder,
    ERL_AFLAGS: erlangFlags.join(' '),
    ERL_EPMD_ADDRESS: '127.0.0.1',
    ERL_EPMD_PORT: `${epmdPort}`,
    RABBITMQ_NODENAME: 'status@localhost',
    // Left to name the node itself, RabbitMQ would first try the port on every interface.
    RABBITMQ_SERVER_START_ARGS: `-sname status@localhost -kernel inet_dist_listen_min ${distributionPort}`,
    RABBITMQ_DIST_PORT: `${distributionPort}`,
    RABBITMQ_CONF_ENV_FILE: join(folder, 'none'),
    RABBITMQ_CONFIG_FILE: join(folder, 'rabbitmq.conf'),
    RABBITMQ_ADVANCED_CONFIG_FILE: join(folder, 'none.config'),
    RABBITMQ_ENABLED_PLUGINS_FILE: join(folder, 'enabled_plugins'),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: join(folder, 'log'),
  }
  background('epmd', [], { env })
  await until(() => spawnSync('epmd', ['-port', `${epmdPort}`, '-names']).status === 0)
  const rabbit = background('/usr/lib/rabbitmq/bin/rabbitmq-server', [], { env, cwd: folder })
  await untilAnswering(rabbit, port)
  return port
}

test("a queue in RabbitMQ's management API", async () => {
  const login = { user: 'watcher', password: 'p@ss/word' }
  const port = await startRabbit(login)
  const api = (method, path, body) =>
    call(port, `/api/${path}`, {
      method,
      auth: `${login.user}:${login.password}`,
      body: JSON.stringify(body),
    })
  await until(async () => (await api('PUT', 'queues/%2F/jobs', {})).status < 300)
  const message = { properties: {}, routing_key: 'jobs', payload: 'x', payload_encoding: 'string' }
  for (let i = 0; i < 3; i++) await api('POST', 'exchanges/%2F/amq.default/publish', message)

  const at = `watcher:${encodeURIComponent(login.password)}@127.0.0.1:${port}`
  const check = await agentFor([
    `jobs:rmq://${at}/queues/%2F/jobs`,
    `none:rmq://${at}/queues/%2F/none`,
    `denied:rmq://watcher:wrong@127.0.0.1:${port}/queues/%2F/jobs`,
  ])
  let moved = 0
  const found = await until(async () => {
    await sleep(200)
    const services = await check()
    moved += services.jobs.body.messages_delta
    return services.jobs.body.messages === 3 && services
  })
  expect(found.jobs.body).toMatchObject({
    ...{ name: 'jobs', vhost: '/', state: 'running', consumers: 0 },
    ...{ messages_ready: 3, messages_ready_ram: 3, messages_unacknowledged: 0 },
  })
  // A rate that is absent reads as 0, so see that these are where the check looks.
  const queue = JSON.parse((await api('GET', 'queues/%2F/jobs')).text)
  expect(queue).toHaveProperty('messages_details.rate')
  expect(queue).toHaveProperty('backing_queue_status.avg_ingress_rate')
  expect([moved, found.none.status_code, found.denied.status_code]).toEqual([3, 500, 500])
  expect(JSON.stringify(found)).not.toContain('word')
}, 360_000)
