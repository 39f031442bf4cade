import { GatewayError } from './errors.ts'
import type { HeaderList } from './headers.ts'
import { errorReply, type Reply } from './reply.ts'

const ONE_LENGTH = /^\d{1,15}$/

/**
 * Whether two parsers could disagree on where a message's body ends (RFC 9112 section 6.3), or on
 * what it holds: the label of a coding besides `chunked` is hop-by-hop, so it would be lost here.
 */
export function isAmbiguous(headers: HeaderList): boolean {
  const length = headers.get('content-length')
  const coding = headers.get('transfer-encoding')
  if (coding === null) return length !== null && !ONE_LENGTH.test(length)
  return length !== null || coding.toLowerCase() !== 'chunked'
}

export const ambiguousRequest = (): GatewayError =>
  new GatewayError(
    400,
    'Send one Content-Length or, on HTTP/1.1, Transfer-Encoding: chunked alone.',
  )

/** For a request whose end is in doubt, since what follows it may be its body. */
export const lastReply = (refusal: GatewayError): Reply =>
  errorReply(refusal, { connection: 'close' })
