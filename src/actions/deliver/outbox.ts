import type { Outbox } from '../../abilities/outbox.ts'
import type { LoadContext } from '../../feature/context.ts'
import { dataDir } from '../../feature/data-dir.ts'
import type { Load } from '../../feature/load.ts'
import { redis } from '../../feature/redis.ts'
import { storesOf } from '../../feature/store.ts'
import { messageOf } from '../../http/errors.ts'

const embedded = (load: Load): Outbox | undefined => load.host.platform.outbox?.(dataDir.of(load))

/** Where a config stores requests, or null after refusing the key that asks for that. */
export function outboxFor(context: LoadContext): Outbox | null {
  const { load } = context
  storesOf(load).add('outbox')
  try {
    const outbox = redis.of(load)?.outbox() ?? embedded(load)
    if (!outbox) context.unsupported('keep requests across a restart')
    return outbox ?? null
  } catch (thrown) {
    context.refuse(messageOf(thrown))
    return null
  }
}

/** Everywhere that an earlier config could have stored requests, as far as this one tells. */
export function outboxesOf(load: Load): Outbox[] {
  const outboxes = [redis.of(load)?.outbox()]
  try {
    outboxes.push(embedded(load))
  } catch {
    // Where there can be none, nothing was stored.
  }
  return outboxes.filter((outbox) => outbox !== undefined)
}
