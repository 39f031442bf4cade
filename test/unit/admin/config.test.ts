import { expect, test } from 'vitest'
import { nodePlatform } from '../../../adapters/node/platform.ts'
import { redactedConfig } from '../../../src/admin/endpoints/config.ts'
import { load } from '../../support/config.ts'

test("a password among a program's arguments is not shown", () => {
  const program = { path: 'mysqladmin', args: ['--password', 'hunter2', 'ping'] }
  const routes = [{ status: { services: { db: { program } } } }]
  const shown = redactedConfig(load({ routes }, { platform: nodePlatform() }).load)
  const { args } = JSON.parse(shown).routes[0].status.services.db.program
  expect(args).toEqual(['--password', '[redacted]', 'ping'])
})
