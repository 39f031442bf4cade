import { createWorker } from '../adapters/cloudflare/index.ts'
import config from './gateway.json' with { type: 'json' }

export { DeliveryOutbox, MetricsCollector, RateLimitShard } from '../adapters/cloudflare/index.ts'

export default createWorker({ config })
