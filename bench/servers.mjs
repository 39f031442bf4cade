// The command line of each server that is measured, as a function of its port.
import { fromRoot, scratch, scratchFile, serveCommand } from './processes.mjs'

const node = process.execPath
const relay = (name) => fromRoot(`bench/relays/${name}.mjs`)
const configFile = (port, config) => scratchFile(`splitway-${port}.json`, JSON.stringify(config))

/** `http` and `server` are the bodies of those blocks. */
export const nginx =
  (server, http = '') =>
  (port) => {
    const temp = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi']
    const file = scratchFile(
      `nginx-${port}.conf`,
      `daemon off; worker_processes 1; pid ${scratch}/nginx-${port}.pid; error_log stderr;
    events { worker_connections 8192; }
    http {
      access_log off; keepalive_requests 100000000; ${http}
      ${temp.map((kind) => `${kind}_temp_path ${scratch}/${kind};`).join(' ')}
      server { listen 127.0.0.1:${port}; ${server} }
    }`,
    )
    return ['nginx', '-e', 'stderr', '-c', file]
  }

export const origin = nginx(`location / { return 200 "${'x'.repeat(1024)}"; }`)

const nginxPool = (name, { port }) =>
  `upstream ${name} { server 127.0.0.1:${port}; keepalive 128; keepalive_requests 100000000; }`

const KEEP_ALIVE = 'proxy_http_version 1.1; proxy_set_header Connection "";'

export const nginxProxy = (upstream) =>
  nginx(`${KEEP_ALIVE} location / { proxy_pass http://origin; }`, nginxPool('origin', upstream))

export const nginxMirror = (upstream, shadow) =>
  nginx(
    `${KEEP_ALIVE} location / { mirror /copy; proxy_pass http://origin; }
    location = /copy { internal; proxy_pass http://shadow$request_uri; }`,
    nginxPool('origin', upstream) + nginxPool('shadow', shadow),
  )

export const caddy = (upstream) => (port) => {
  const file = scratchFile(
    `Caddyfile-${port}`,
    `{\n admin off\n auto_https off\n}\n:${port} {\n bind 127.0.0.1\n reverse_proxy 127.0.0.1:${upstream.port} {\n transport http {\n keepalive_idle_conns_per_host 128\n }\n }\n}\n`,
  )
  return ['caddy', 'run', '--adapter', 'caddyfile', '--config', file]
}

const nodeRelay = (name) => (upstream) => (port) => [node, relay(name), `${port}`, upstream.url]

export const bareNode = nodeRelay('node')
export const fastify = nodeRelay('fastify')
export const hono = nodeRelay('hono')

export const bareDeno = (upstream) => (port) => [
  fromRoot('node_modules/deno/deno'),
  ...['run', '--quiet', '--allow-net', relay('deno'), `${port}`, upstream.url],
]

const workerdRelay = (kind) => (upstream) => (port) => [
  ...nodeRelay('workerd')(upstream)(port),
  kind,
]

export const bareWorkerd = workerdRelay('bare')
export const carefulWorkerd = workerdRelay('careful')

/** On workerd this is the Worker's own socket, without the local runner's front. */
export const splitway = (runtime, config) => (port) =>
  runtime === 'workers'
    ? [node, relay('workerd'), `${port}`, configFile(port, config)]
    : serveCommand(runtime, configFile(port, config))(port)
