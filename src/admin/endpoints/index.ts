import type { Endpoint } from '../endpoint.ts'
import { purgeCache } from './cache.ts'
import { compare, resetCompare } from './compare.ts'
import { config } from './config.ts'
import { dashboard } from './dashboard.ts'
import { deliveryEndpoints } from './deliveries.ts'
import { docs } from './docs.ts'
import { explain } from './explain.ts'
import { health } from './health.ts'
import { hookEndpoints } from './hooks.ts'
import { metrics } from './metrics.ts'
import { reload } from './reload.ts'
import { routes } from './routes.ts'

export const endpoints: readonly Endpoint[] = [
  dashboard,
  health,
  routes,
  metrics,
  compare,
  resetCompare,
  explain,
  config,
  reload,
  docs,
  purgeCache,
  ...deliveryEndpoints,
  ...hookEndpoints,
]
