// What `splitway` is on Workers. It has the same names on every runtime.
import { type CreateGateway, gatewayFactory } from '../../src/create-gateway.ts'
import { workersPlatform } from './platform.ts'

export * from '../../src/api.ts'

/** Builds a gateway from a config, or throws a `ConfigError` that lists everything wrong with it. */
export const createGateway: CreateGateway = gatewayFactory(workersPlatform)
