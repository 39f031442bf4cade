import { withIdleTimeout } from '../http/buffering.ts'
import { ownTimers } from '../http/countdown.ts'
import { UpstreamError } from '../http/errors.ts'
import type { Handler } from '../http/exchange.ts'
import { untilDone } from './resilience/completion.ts'

const late = (): Error => new UpstreamError('timeout', true)

/** Gives up if the reply's headers have not come `ms` after the last of the request was sent. */
export function withTimeout(ms: number, next: Handler, timers = ownTimers): Handler {
  if (ms === 0) return next
  const countdown = timers(ms)
  return async (exchange) => {
    const expire = (): void => exchange.abort.fire(late())
    let stop = countdown(expire)
    if (exchange.body && !exchange.body.bytes) {
      exchange.onUpload = (): void => {
        stop()
        stop = countdown(expire)
      }
    }
    try {
      return await next(exchange)
    } finally {
      exchange.onUpload = null
      stop()
    }
  }
}

/** Breaks off a reply whose body sends nothing for `ms`. */
export function withBodyTimeout(ms: number, next: Handler): Handler {
  if (ms === 0) return next
  return async (exchange) => {
    const reply = await next(exchange)
    reply.body &&= withIdleTimeout(reply.body, ms, late)
    return reply
  }
}

/** Aborts the exchange unless the last byte of its reply has come within `ms`. */
export function withDeadline(ms: number, next: Handler): Handler {
  if (ms === 0) return next
  return (exchange) => {
    const timer = setTimeout(() => exchange.abort.fire(late()), ms)
    return untilDone(next, exchange, () => clearTimeout(timer))
  }
}
