// Automatic certificates, from Debian's pebble. Its DNS server gives every name 127.0.0.1.
import { readdirSync, statSync } from 'node:fs'
import { join } from 'node:path'
import { expect, onTestFinished, test } from 'vitest'
import { authority } from '../support/certificates.ts'
import {
  call,
  contract,
  freePort,
  launch,
  run,
  scratch,
  scratchFile,
  until,
  upstream,
} from '../support/index.ts'
import { certificateAt, LISTENING, secureCall } from '../support/tls.ts'

const ca = authority()

async function pebble({ lifeSeconds = 3600 } = {}) {
  const [api, management, dns, dnsManagement, httpPort, tlsPort] = await Promise.all(
    Array.from({ length: 6 }, freePort),
  )
  const { cert, key } = ca.issue('pebble', 'IP:127.0.0.1')
  const settings = {
    listenAddress: `127.0.0.1:${api}`,
    managementListenAddress: `127.0.0.1:${management}`,
    certificate: 'cert.pem',
    privateKey: 'key.pem',
    httpPort,
    tlsPort,
    certificateValidityPeriod: lifeSeconds,
  }
  const names = launch('pebble-challtestsrv', [
    ...['-dns01', `127.0.0.1:${dns}`, '-management', `127.0.0.1:${dnsManagement}`],
    ...['-http01=', '-https01=', '-tlsalpn01=', '-defaultIPv6=', '-defaultIPv4=127.0.0.1'],
  ])
  const server = launch('pebble', ['-config', 'pebble.json', '-dnsserver', `127.0.0.1:${dns}`], {
    cwd: scratch({ 'pebble.json': { pebble: settings }, 'cert.pem': cert, 'key.pem': key }),
    env: { PEBBLE_VA_NOSLEEP: '1', PEBBLE_WFE_NONCEREJECT: '0' },
  })
  for (const { kill } of [names, server]) onTestFinished(kill)
  const ask = (port, path) => secureCall(port, path, { ca: ca.cert }).catch(() => null)
  await until(() => ask(api, '/dir'))
  await until(() => call(dnsManagement, '/').catch(() => null))
  const { text: root } = await until(() => ask(management, '/roots/0'))
  const acme = { directory: `https://127.0.0.1:${api}/dir`, ca: ca.cert, email: 'ops@example.com' }
  return { acme, root, httpPort, stop: server.kill }
}

const site = (host) => ({ match: { host }, respond: { body: `${host}` } })

contract(
  'named and routed hosts get certificates, which are kept for a restart',
  async ({ serve }) => {
    const { acme, root, httpPort, stop } = await pebble()
    const folder = join(scratch(), 'data')
    const config = (...routes) => ({
      data_dir: folder,
      listen: [
        { tls: { acme: { ...acme, hosts: 'named.test', route_hosts: true } } },
        { address: httpPort, redirect_to_https: true },
      ],
      routes: [site(['*.wild.test', 'db.internal']), site('routed.test'), ...routes],
    })
    const at = ({ port }, servername) => certificateAt(port, { ca: root, servername })
    const gateway = await serve(config(), {})
    const named = await until(() => at(gateway, 'named.test'))
    await until(() => at(gateway, 'routed.test'))
    expect(await at(gateway, 'added.test')).toBeNull()

    await gateway.load(config(site('added.test')))
    await until(() => gateway.stderr.includes('got a certificate for added.test'))
    const asAdded = { ca: root, servername: 'added.test', headers: { host: 'added.test' } }
    expect((await secureCall(gateway.port, '/', asAdded)).text).toBe('added.test')
    const kept = readdirSync(join(folder, 'acme'))
    const mode = (...path) => statSync(join(folder, ...path)).mode & 0o777
    expect([mode(), mode('acme')]).toEqual([0o700, 0o700])
    expect(kept.map((file) => mode('acme', file))).toEqual([0o600, 0o600, 0o600, 0o600])

    stop()
    gateway.child.kill('SIGTERM')
    await gateway.exited
    const restarted = await serve(config(), {})
    expect((await at(restarted, 'named.test')).serialNumber).toBe(named.serialNumber)
  },
  LISTENING,
)

contract(
  'a certificate is renewed while it serves',
  async ({ serve }) => {
    const { acme, httpPort } = await pebble({ lifeSeconds: 6 })
    const listen = [{ tls: { acme } }, { address: httpPort }]
    const { port } = await serve({ listen, routes: [site('a.test')] }, {})
    const anyOf = { servername: 'a.test', rejectUnauthorized: false }
    const first = await until(() => certificateAt(port, anyOf))
    const isRenewed = async () => (await certificateAt(port, anyOf)).validTo !== first.validTo
    await until(isRenewed, 'a renewal', 100_000)
  },
  ['node'],
)

contract(
  'several processes order a certificate once, and all of them serve it',
  async ({ serve }) => {
    const { acme, root, httpPort } = await pebble()
    const listen = [{ tls: { acme } }, { address: httpPort }]
    const gateway = await serve({ listen, routes: [site('a.test')] }, { flags: ['--processes=3'] })
    await until(() => gateway.stderr.includes('got a certificate'))
    const serials = new Set()
    for (let turn = 0; turn < 6; turn++) {
      const served = await certificateAt(gateway.port, { ca: root, servername: 'a.test' })
      serials.add(served.serialNumber)
    }
    expect(serials.size).toBe(1)
    expect(gateway.stderr.match(/certificate/g)).toHaveLength(1)
  },
  ['node'],
)

contract(
  'a failed challenge is reported, and the gateway serves on',
  async ({ serve }) => {
    const { acme } = await pebble()
    const listen = [{}, { address: 0, tls: { acme } }]
    const gateway = await serve({ listen, routes: [site('a.test')] }, {})
    await until(() => gateway.stderr.includes('cannot get a certificate for a.test'))
    expect(gateway.stderr).toMatch(/connection refused.*The next try is in 1 min/)
    expect((await gateway.call('/', { headers: { host: 'a.test' } })).status).toBe(200)
  },
  ['node'],
)

test('check calls no authority and writes nothing', async () => {
  const { authority: address, sockets } = await upstream()
  const acme = { directory: `https://${address}/dir` }
  const file = scratchFile('c.json', { listen: [80, { tls: { acme } }], routes: [site('a.test')] })
  expect((await run(['check', '-c', file])).status).toBe(0)
  expect(sockets.size).toBe(0)
  expect(readdirSync(join(file, '..'))).toEqual(['c.json'])
})
