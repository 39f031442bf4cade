import { METRICS_BINDING, METRICS_CLASS } from './metrics-binding.ts'
import { OUTBOX_BINDING, OUTBOX_CLASS } from './outbox-binding.ts'
import { RATE_LIMITS_BINDING, RATE_LIMITS_CLASS } from './rate-limit-binding.ts'

/** What a gateway Worker exports and binds. Migrations apply in this order, so add at the end. */
export const DURABLE_OBJECTS = [
  {
    binding: RATE_LIMITS_BINDING,
    className: RATE_LIMITS_CLASS,
    migration: 'rate-limits',
    purpose: 'Holds the counts of rate_limit, for all isolates.',
  },
  {
    binding: METRICS_BINDING,
    className: METRICS_CLASS,
    migration: 'metrics',
    purpose: 'Adds up the metrics and comparisons of all isolates, if the config has `admin`.',
  },
  {
    binding: OUTBOX_BINDING,
    className: OUTBOX_CLASS,
    migration: 'outbox',
    purpose: 'Holds the requests that deliver has accepted, and sends them on.',
  },
]
