import { cacheSize } from '../cache/store.ts'
import { admin } from '../feature/admin.ts'
import { compat } from '../feature/compat.ts'
import { dataDir } from '../feature/data-dir.ts'
import { defineSetting } from '../feature/define.ts'
import { listen } from '../feature/listen.ts'
import { redis } from '../feature/redis.ts'
import { timezone } from '../feature/timezone.ts'
import { addressRange } from '../language/http-terms.ts'
import { anyNumberOf, boolean, defaulted, integer, Mistake, parsed } from '../language/schema.ts'
import { maxInspect } from '../match/inspect.ts'
import { streams } from '../streams/setting.ts'
import { upstreams } from '../upstream/pool/setting.ts'
import { discovery } from './discovery/setting.ts'
import { tests } from './tests/setting.ts'

const version = defineSetting({
  key: 'version',
  schema: defaulted(
    parsed(integer(1), (number) => {
      if (number === 1) return number
      throw new Mistake('this release reads version 1. Upgrade Splitway, or change this to 1.')
    }),
    1,
    'The version of the config format.',
  ),
  create: (number) => number,
})

export const trustedProxies = defineSetting({
  key: 'trusted_proxies',
  schema: defaulted(
    anyNumberOf(addressRange),
    [],
    'Addresses and CIDR blocks whose X-Forwarded-* headers are believed.',
  ),
  create: (ranges) => ranges,
})

export const forwardedHeaders = defineSetting({
  key: 'forwarded_headers',
  schema: defaulted(boolean, true, "False adds no X-Forwarded-* and passes on the client's own."),
  create: (isOn) => isOn,
})

/** Read in this order, before any route, so one may use those above it. */
export const settings = [
  version,
  dataDir,
  redis,
  listen,
  admin,
  timezone,
  trustedProxies,
  forwardedHeaders,
  maxInspect,
  cacheSize,
  compat,
  upstreams,
  streams,
  discovery,
  tests,
] as const
