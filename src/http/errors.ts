/** A request that ends in `status`. The client sees the message, so it holds no secret. */
export class GatewayError extends Error {
  override name = 'GatewayError'

  constructor(
    readonly status: number,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options)
  }
}

/** The client left before its reply was complete. 499 is only ever logged, as nginx does. */
export class ClientGone extends GatewayError {
  override name = 'ClientGone'

  constructor() {
    super(499, 'The client closed the connection.')
  }
}

const FAILURES = {
  dns: [502, 'The name of the upstream did not resolve.'],
  connect: [502, 'The upstream could not be reached.'],
  tls: [502, 'The TLS handshake with the upstream failed.'],
  broken: [502, 'The upstream closed the connection or sent an invalid reply.'],
  timeout: [504, 'The upstream did not answer in time.'],
} as const

export type UpstreamFailure = keyof typeof FAILURES

/** An upstream gave no complete reply. */
export class UpstreamError extends GatewayError {
  override name = 'UpstreamError'

  constructor(
    readonly kind: UpstreamFailure,
    /** False only when it is certain that the upstream saw none of the request. */
    readonly sent: boolean,
    options?: ErrorOptions,
  ) {
    const [status, message] = FAILURES[kind]
    super(status, message, options)
  }
}

export function toGatewayError(thrown: unknown): GatewayError {
  if (thrown instanceof GatewayError) return thrown
  return new GatewayError(500, 'The gateway failed to handle the request.', { cause: thrown })
}

export const messageOf = (thrown: unknown): string =>
  thrown instanceof Error ? thrown.message : String(thrown)

/** The `code` that Node and its libraries put on errors, such as `ECONNREFUSED`. */
export function codeOf(thrown: unknown): string | undefined {
  const hasCode = typeof thrown === 'object' && thrown !== null && 'code' in thrown
  return hasCode && typeof thrown.code === 'string' ? thrown.code : undefined
}

/**
 * An error holds every object on its stack until the stack is read. workerd keeps a stream's or a
 * signal's error where the collector sees no cycle, so an unread one keeps its request for good.
 */
export function detached<Thrown>(thrown: Thrown): Thrown {
  if (thrown instanceof Error) void thrown.stack
  return thrown
}
