// Building a Response is the dearest thing that a relay asks of workerd, and most replies need none.
import type { Reply } from '../../src/http/reply.ts'

/** The runtime writes these for each connection, whatever a Response holds. */
const OF_CONNECTION = new Set(['connection', 'keep-alive', 'transfer-encoding'])

/** Lets `unchanged` tell later whether a reply is still all that `response` was. */
export function noteSource(reply: Reply, response: Response): void {
  const headers = reply.headers.clone()
  headers.deleteWhere((name) => OF_CONNECTION.has(name))
  reply.source = { response, status: reply.status, headers, body: reply.body }
}

/** The upstream's own Response, if sending it is the same as sending the reply. */
export function unchanged({ source, status, headers, body }: Reply): Response | null {
  if (!body || source?.body !== body || source.status !== status) return null
  const { lines } = source.headers
  const isSame =
    lines.length === headers.lines.length && headers.lines.every((text, i) => text === lines[i])
  return isSame && !source.response.bodyUsed ? source.response : null
}
