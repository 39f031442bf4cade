// What `splitway/cloudflare` exports. All of it is kept for good.
export { DeliveryOutbox } from './delivery-outbox.ts'
export * from './library.ts'
export { MetricsCollector } from './metrics-collector.ts'
export { RateLimitShard } from './rate-limit-shard.ts'
export { createWorker, type WorkerOptions } from './worker.ts'
