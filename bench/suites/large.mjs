// A plain relay of 1 MB replies.
import { compare } from '../measure.mjs'
import { launch, OTHER_CORES, requirePrograms, scratch, scratchFile } from '../processes.mjs'
import * as servers from '../servers.mjs'

export async function run() {
  requirePrograms('wrk', 'nginx', 'caddy')
  scratchFile('large', Buffer.alloc(1024 * 1024, 'x'))
  const origin = await launch(servers.nginx(`root ${scratch}; sendfile on;`), OTHER_CORES)
  const on = (runtime) => servers.splitway(runtime, { routes: [{ proxy: origin.url }] })
  const contenders = Object.entries({
    'Splitway on Node': on('node'),
    'Splitway on Deno': on('deno'),
    'Splitway on workerd': on('workers'),
    Caddy: servers.caddy(origin),
    nginx: servers.nginxProxy(origin),
  }).map(([name, server]) => [name, { server, path: '/large', connections: 16 }])
  await compare(Object.fromEntries(contenders), [
    ['Splitway on Node', 'Caddy'],
    ['Splitway on Node', 'nginx'],
  ])
  origin.stop()
}
