import { bytesBody } from '../http/body.ts'
import { type Connection, Exchange, frameRequest, type UrlParts } from '../http/exchange.ts'
import { HeaderList } from '../http/headers.ts'

export const NO_CLIENT: Connection = { peer: '', listener: '', waitUntil: () => {} }

/** A request that the gateway makes for itself, such as a health check. */
export function ownRequest(
  method: string,
  url: UrlParts,
  headers: Readonly<Record<string, string>>,
  body?: string,
): Exchange {
  const request = new Exchange({
    ...url,
    method,
    headers: HeaderList.from(Object.entries(headers)),
    body: body === undefined ? null : bytesBody(body),
    upgrade: null,
    connection: NO_CLIENT,
  })
  frameRequest(request)
  return request
}
