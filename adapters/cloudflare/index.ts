import { type CreateGateway, gatewayFactory } from '../../src/create-gateway.ts'
import { workersPlatform } from './platform.ts'

export * from '../../src/api.ts'
export { DeliveryOutbox } from './delivery-outbox.ts'
export { MetricsCollector } from './metrics-collector.ts'
export { RateLimitShard } from './rate-limit-shard.ts'
export { createWorker, type WorkerOptions } from './worker.ts'

/** Builds a gateway from a config, or throws a `ConfigError` that lists everything wrong with it. */
export const createGateway: CreateGateway = gatewayFactory(workersPlatform)
