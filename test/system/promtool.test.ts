import { spawnSync } from 'node:child_process'
import { expect } from 'vitest'
import { answer, contract, deadUrl, until, upstream } from '../support/index.ts'

const admin = { token: 'a-long-admin-token' }
const headers = { authorization: `Bearer ${admin.token}` }

function check(input) {
  const { error, status, stderr } = spawnSync('promtool', ['check', 'metrics'], { input })
  if (error) throw error
  return { status, complaints: String(stderr) }
}

contract('promtool accepts the metrics', async ({ serve }) => {
  const origin = await upstream(answer(200, 'ok', { 'cache-control': 'max-age=60' }))
  const name = 'a "quoted\\ name, é'
  const proxy = { name, to: 'pool', retry: 2, hedge: '5s', breaker: true, max_concurrent: 5 }
  const mirror = { targets: [await deadUrl()], max_body: '1KB' }
  const gateway = await serve({
    admin,
    upstreams: { pool: [origin.url] },
    routes: [{ match: { path: '/a' }, cache: true, mirror, proxy }],
  })
  for (const path of ['/a', '/a', '/none']) await gateway.call(path)
  await gateway.call('/a', { body: 'x'.repeat(2000) })
  const text = await until(async () => {
    const { text } = await gateway.call('/_splitway/metrics', { headers })
    return text.includes('mirror_failures') && text
  })
  expect(Array.from(text.matchAll(/^# TYPE splitway_(\w+)/gm), ([, family]) => family)).toEqual(
    expect.arrayContaining([
      'requests_total',
      'request_duration_seconds',
      'target_requests_total',
      'target_duration_seconds',
      'retries_total',
      'breaker_state',
      'cache_requests_total',
      'mirror_skipped_total',
      'config_reloads_total',
      'upstream_server_up',
    ]),
  )
  expect(check(text)).toEqual({ status: 0, complaints: '' })
  expect(check(text.replaceAll('retries_total', 'retries')).status).not.toBe(0)
})
