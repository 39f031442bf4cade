import { answer, upstream } from './upstream.ts'
import { until } from './wait.ts'

export const admin = { token: 'admin-token' }
export const QUICK = { attempts: 1000, delay: '20ms', backoff: 'constant' }

export async function manage(gateway, path = '', method = 'GET') {
  const headers = { authorization: `Bearer ${admin.token}` }
  const { status, text } = await gateway.call(`/_splitway/deliveries${path}`, { method, headers })
  return status === 200 ? JSON.parse(text) : { status, text }
}

export const drained = (gateway) => until(async () => (await manage(gateway)).targets.length === 0)

export const exhausted = (gateway, count) =>
  until(async () => {
    const { deliveries } = await manage(gateway, '?state=exhausted')
    return deliveries.length === count && deliveries
  })

/** A target that answers with whatever its `status` is now. */
export async function switched(status) {
  const target = await upstream((request, response) => {
    request.status = target.status
    answer(target.status)(request, response)
  })
  const taken = () => target.seen.filter((each) => each.status === 200)
  return Object.assign(target, { status, taken })
}

export const delivering = (deliver, rest = {}) => ({ admin, routes: [{ deliver }], ...rest })
