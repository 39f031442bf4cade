// The checks that need a machine. On Deno, each process has only what its config asks for.
import { execFileSync } from 'node:child_process'
import { X509Certificate } from 'node:crypto'
import { once } from 'node:events'
import { chmodSync, existsSync, readFileSync, utimesSync } from 'node:fs'
import http from 'node:http'
import { hostname } from 'node:os'
import { join } from 'node:path'
import tls from 'node:tls'
import { Long } from 'mongodb'
import { expect, onTestFinished, test } from 'vitest'
import { authority } from '../support/certificates.ts'
import {
  answer,
  contract,
  listen,
  run,
  scratch,
  scratchFile,
  until,
  upstream,
  write,
} from '../support/index.ts'
import { mongoServer, STANDALONE } from '../support/mongo-server.ts'
import { documentFrom, failed, servicesFrom, statusConfig } from '../support/status.ts'

const onMachines = (name, body) => contract(name, body, ['node', 'deno'])

const shell = (script, ...args) => ({ program: { path: 'sh', args: ['-c', script, ...args] } })

onMachines('the host and its volumes', async ({ serve }) => {
  const routes = [
    { match: { path: '/lost' }, status: { volumes: { lost: 'no/such/folder' } } },
    { status: { volumes: { root: '/' }, actuator: '/actuator' } },
  ]
  const gateway = await serve({ routes }, {})
  const percent = expect.toSatisfy((n) => Number.isInteger(n) && n >= 0 && n <= 100)
  const positive = expect.toSatisfy((n) => Number.isInteger(n) && n > 0)
  const load = expect.any(Number)
  const document = await documentFrom(gateway)
  expect(document).toEqual({
    ...{ hostname: hostname(), host_id: expect.any(String), procs: positive, uptime: positive },
    ...{ cpu_percent: percent, mem_percent: percent },
    load_average: { one: load, five: load, fifteen: load },
    volumes: { root: { name: 'root', path: '/', usage_percent: percent } },
  })
  const byDf = Number(/(\d+)%/.exec(execFileSync('df', ['-P', '/'], { encoding: 'utf8' }))[1])
  expect(Math.abs(document.volumes.root.usage_percent - byDf)).toBeLessThanOrEqual(2)
  const { components } = await documentFrom(gateway, '/actuator/health')
  expect(Object.keys(components)).toEqual(['cpu', 'memory', 'loadAverage', 'diskSpace:root'])
  const lost = await gateway.call('/lost')
  expect([lost.status, JSON.parse(lost.text)]).toEqual([500, { error: 'failed to get status' }])
})

onMachines('a file that appears, grows and is empty', async ({ serve }) => {
  const file = join(scratch(), 'later.txt')
  const services = { later: { file }, empty: { file: 'empty.txt' }, folder: { file: '.' } }
  const gateway = await serve(statusConfig(services), { files: { 'empty.txt': '' } })
  const first = await servicesFrom(gateway)
  expect([first.later.status_code, first.later.body]).toEqual([200, { status: 'not found' }])
  expect(first.empty.body).toMatchObject({ status: 'found', size: 0, content: '' })
  expect(first.folder.body).toMatchObject({ status: 'found', content: '' })

  utimesSync(write(file, 'x'.repeat(150)), 0, 1_000_000_000.25)
  expect((await servicesFrom(gateway)).later.body).toEqual({
    ...{ status: 'found', size: 150, size_change: 150, content: 'x'.repeat(100) },
    ...{ modif_time: '2001-09-09T01:46:40.25Z', modif_change: 0 },
    since_modif: expect.closeTo(Date.now() - 1e12, -5),
  })
  utimesSync(write(file, 'short'), 0, 1_000_000_010)
  const changed = { size_change: -145, modif_change: 9750, modif_time: '2001-09-09T01:46:50Z' }
  expect((await servicesFrom(gateway)).later.body).toMatchObject(changed)
})

onMachines('programs get a list, and their output is capped and scrubbed', async ({ serve }) => {
  const script = scratchFile('args.sh', '#!/bin/sh\nprintf "[%s]" "$@" "$INHERITED"')
  chmodSync(script, 0o755)
  const services = {
    list: { program: { path: script, args: ['a b', '$HOME; *', ''] } },
    secret: { program: { path: script, args: ['--token', 'literal1', '${env.KEPT}'] } },
    login: { program: { path: script, args: ['-u', 'ann:literal3', '--user=bo:literal2'] } },
    cut: { file: scratchFile('cut.txt', `${'x'.repeat(94)}from-env`) },
    failing: shell('echo out; echo err >&2; exit 3'),
    killed: shell('kill -TERM $$'),
    loud: shell('head -c 3000000 /dev/zero | tr "\\0" x'),
    absent: { program: 'no-such-program' },
  }
  const env = { INHERITED: 'yes', KEPT: 'from-env' }
  const found = await servicesFrom(await serve(statusConfig(services), { env }))
  expect(found.list).toMatchObject({ status_code: 200, body: { status: 'ok' } })
  expect(found.list.body.stdout).toBe('[a b][$HOME; *][][yes]')
  expect(found.secret.body.command).toBe(`${script} --token [redacted] [redacted]`)
  expect(JSON.stringify(found)).not.toMatch(/literal|from-e/)
  const body = { stdout: 'out\n', stderr: 'err\n', status: 'exit status 3' }
  expect(found.failing).toMatchObject({ status_code: 500, body })
  expect(found.killed.body.status).toBe('signal: SIGTERM')
  expect([found.loud.status_code, found.loud.body.stdout.length]).toEqual([200, 65_536])
  expect(`${found.absent.status_code} ${found.absent.body.status}`).toMatch(/^500 cannot start/)
})

function isRunning(pid) {
  const stat = `/proc/${pid}/stat`
  try {
    process.kill(pid, 0)
    return !existsSync(stat) || !readFileSync(stat, 'utf8').includes(') Z ')
  } catch {
    return false
  }
}

onMachines('a program is killed at the timeout', async ({ runtime, serve }) => {
  // Only on Node are its children killed too.
  const work = runtime === 'node' ? 'sleep 50 & echo $! >pid; wait' : 'echo $$ >pid; exec sleep 50'
  const stuck = { ...shell(`trap "" TERM; ${work}`), timeout: '1s' }
  const gateway = await serve(statusConfig({ stuck }), {})
  expect((await servicesFrom(gateway)).stuck).toEqual(failed('stuck'))
  const pid = Number(readFileSync(join(gateway.folder, 'pid'), 'utf8'))
  await until(() => !isRunning(pid))
})

function leafFor(days, ca) {
  const openssl = (line, input?) =>
    execFileSync('openssl', line.split(' '), { cwd: ca.folder, input, stdio: 'pipe' })
  const { key } = ca.issue('localhost')
  write(join(ca.folder, 'names'), 'subjectAltName=DNS:localhost')
  const request = openssl('req -new -key leaf.key -subj /CN=localhost')
  const signing = `x509 -req -CA ca.pem -CAkey ca.key -extfile names -days ${days}`
  return { key, cert: String(openssl(signing, request)) }
}

onMachines('cert gives the earliest expiry in a chain that is trusted', async ({ serve }) => {
  // The authority itself has two days.
  const ca = authority()
  const siteFor = async (days) => {
    const { key, cert } = leafFor(days, ca)
    return (await listen(tls.createServer({ key, cert: cert + ca.cert }))).port
  }
  const [long, past] = [await siteFor(30), await siteFor(-1)]
  const trusting = (host) => ({ cert: { host, ca: ca.cert } })
  const found = await servicesFrom(
    await serve(
      statusConfig({
        soon: trusting(`localhost:${long}`),
        past: trusting(`localhost:${past}`),
        misnamed: trusting(`127.0.0.1:${long}`),
        unknown: { cert: `localhost:${long}` },
        plain: { cert: (await upstream()).authority },
      }),
    ),
  )
  expect(found.soon.body).toEqual({
    expire: new Date(new X509Certificate(ca.cert).validTo).toISOString().replace('.000', ''),
    days_left: 1,
    host: `https://localhost:${long}`,
    status: 'expiring soon, in 1 days',
  })
  expect(found.past).toMatchObject({ status_code: 200, body: { status: 'expired', days_left: -1 } })
  for (const name of ['misnamed', 'unknown', 'plain']) expect(found[name]).toEqual(failed(name))
})

onMachines('docker, over a Unix socket and TCP', async ({ serve }) => {
  const containers = [
    { Names: ['/web'], State: 'running', Status: 'Up 2 days (healthy)' },
    { Names: ['/db'], State: 'running', Status: 'Up 1 hour (unhealthy)' },
    { Names: ['/job'], State: 'restarting', Status: 'Restarting (1) 2 seconds ago' },
  ]
  const list = answer(200, JSON.stringify(containers))
  const socket = join(scratch(), 'engine.sock')
  const engine = http.createServer(list).listen(socket)
  onTestFinished(() => void engine.close())
  await once(engine, 'listening')
  const [remote, other] = [await upstream(list), await upstream(answer(200, '{}'))]
  const services = {
    local: { docker: { address: `unix://${socket}`, containers: ['web', 'job', 'cache'] } },
    remote: { docker: { address: `tcp://${remote.authority}`, api_version: '1.24' } },
    other: { docker: other.url },
  }
  const found = await servicesFrom(await serve(statusConfig(services), {}))
  expect(found.local.body).toEqual({
    containers: expect.objectContaining({
      web: { name: 'web', state: 'running', status: 'Up 2 days (healthy)' },
    }),
    ...{ total: 3, running: 2, failed: 1, healthy: 1, unhealthy: 1, required: 'failed: job,cache' },
  })
  expect(found.remote.body.required).toBe('ok')
  expect(remote.seen[0].url).toBe('/v1.24/containers/json')
  expect(found.other).toEqual(failed('other'))
})

onMachines('mongodb, through its driver', async ({ serve }) => {
  const counted = { cursor: { id: Long.ZERO, ns: 'shop.orders', firstBatch: [{ n: 7 }] } }
  const lone = await mongoServer({ replSetGetStatus: STANDALONE, aggregate: counted })
  const member = { name: 'a:1', stateStr: 'SECONDARY', optimeDate: new Date(1e12) }
  const answers = { replSetGetStatus: { set: 'rs0', members: [member] } }
  const set = await mongoServer(answers)
  // It has no primary.
  answers.hello = {
    ...{ setName: 'rs0', hosts: [set.authority], secondary: true },
    ...{ ismaster: false, isWritablePrimary: false },
  }
  const refusal = { ok: 0, code: 18, errmsg: 'Authentication failed for hunter2' }
  const locked = await mongoServer({ saslStart: refusal })
  const silent = await mongoServer({ replSetGetStatus: null })
  const count = { db: 'shop', collection: 'orders', filter: '{"at": {"$gt": [[.NOW1H]]}}' }
  const services = {
    lone: { mongodb: { url: lone.url, count } },
    set: { mongodb: `${set.url}/?replicaSet=rs0` },
    locked: { mongodb: `mongodb://ann:hunter2@${locked.authority}` },
    silent: { mongodb: silent.url, timeout: '2s' },
  }
  const gateway = await serve(statusConfig(services), {})
  const found = await servicesFrom(gateway)
  expect(found.lone.body).toEqual({ status: 'ok', count: 7 })
  const { $db, aggregate, pipeline } = lone.seen.find((command) => command.aggregate)
  expect([$db, aggregate]).toEqual(['shop', 'orders'])
  expect(Number(pipeline[0].$match.at.$gt)).toBeCloseTo(Date.now() - 3_600_000, -5)
  const members = [{ name: 'a:1', state: 'SECONDARY', optime: '2001-09-09T01:46:40Z' }]
  expect(found.set.body.rs).toEqual({ set: 'rs0', status: 'ok', optime: 'ok', members })
  expect([found.locked, found.silent]).toEqual([failed('locked'), failed('silent')])
  await until(() => gateway.stderr.includes('Authentication failed for [redacted]'))
  // With no primary, the driver waits out the timeout before it closes.
  const sockets = [lone, locked, silent].flatMap((server) => [...server.sockets])
  await until(() => sockets.every(({ destroyed }) => destroyed))
})

test('what Workers cannot do is refused by name', async () => {
  const services = {
    a: { cert: 'localhost' },
    b: { docker: 'tcp://localhost:1' },
    c: { file: 'x' },
    d: { program: 'x' },
    e: { mongodb: 'mongodb://localhost' },
  }
  const config = statusConfig(services, { host: true, volumes: { root: '/' } })
  const file = scratchFile('c.json', config)
  const { status, stderr } = await run(['check', '-c', file, '--runtime', 'workers'])
  const refused = Array.from(stderr.matchAll(/status\.(\S+): the workers runtime/g), (m) => m[1])
  expect([status, ...refused.sort()]).toEqual([
    ...[1, 'host', 'services.a.cert', 'services.b.docker', 'services.c.file'],
    ...['services.d.program', 'services.e.mongodb', 'volumes.root'],
  ])
})
