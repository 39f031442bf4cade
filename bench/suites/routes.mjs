// The last of 1,000 routes, beside that route alone.
import { compare } from '../measure.mjs'
import { launch, OTHER_CORES, requirePrograms } from '../processes.mjs'
import * as servers from '../servers.mjs'

const COUNT = 1000

const MATCHES = {
  path: (n) => ({ path: `/service${n}/:id/*` }),
  path_regex: (n) => ({ path_regex: `^/service${n}/([^/]+)/` }),
}

export async function run([runtime = 'node']) {
  requirePrograms('wrk', 'nginx')
  const origin = await launch(servers.origin, OTHER_CORES)
  const path = `/service${COUNT - 1}/7/orders`
  for (const [key, matchOf] of Object.entries(MATCHES)) {
    const all = Array.from({ length: COUNT }, (_, n) => ({ match: matchOf(n), proxy: origin.url }))
    const serving = (routes) => ({ server: servers.splitway(runtime, { routes }), path })
    const [many, one] = [`1,000 routes by ${key}`, `one route by ${key}`]
    await compare({ [many]: serving(all), [one]: serving(all.slice(-1)) }, [[many, one, 0.85]])
  }
  origin.stop()
}
