// `serve --processes` beside another gateway, with Debian's redis-server.
import { expect, test } from 'vitest'
import { runningRedis } from '../fixtures/redis-server.ts'
import { answer, ownGateway, until, upstream } from '../support/index.ts'

test('with redis, workers share limits and reports with other gateways', async () => {
  const [origin, shadow] = [await upstream(), await upstream(answer(200, 'other'))]
  const config = {
    redis: (await runningRedis()).url,
    admin: { token: 'a-token' },
    routes: [
      {
        rate_limit: { requests: 5, per: '1h' },
        mirror: [{ to: shadow.url, compare: true }],
        proxy: origin.url,
      },
    ],
  }
  const [several, single] = await Promise.all(
    [['--processes=2'], []].map((flags) => ownGateway('node', config, { flags })),
  )
  const statuses = []
  for (const gateway of [single, single, several, several, several, several, several, single]) {
    statuses.push((await gateway.call('/')).status)
  }
  expect(statuses).toEqual([200, 200, 200, 200, 200, 429, 429, 429])

  const headers = { authorization: 'Bearer a-token' }
  for (const gateway of [several, single]) {
    const report = async () =>
      JSON.parse((await gateway.call('/_splitway/compare', { headers })).text)
    await until(async () => (await report()).mirrors[0].differed >= 5)
    expect(await report()).toMatchObject({ scope: 'all_gateways', mirrors: [{ differed: 5 }] })
  }
})
