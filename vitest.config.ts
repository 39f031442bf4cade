import { defineConfig } from 'vitest/config'

const project = (name: string, testTimeout: number) => ({
  test: { name, include: [`test/${name}/**/*.test.ts`], testTimeout, hookTimeout: 60_000 },
})

export default defineConfig({
  test: {
    // Contract tests mostly wait on sockets, so a few more workers than cores is quicker.
    maxWorkers: Number(process.env.TEST_WORKERS ?? 3),
    projects: [project('unit', 30_000), project('contract', 60_000), project('system', 300_000)],
  },
})
