// Holds 5,000 event streams open, and then as many WebSockets. STREAMS changes the number.
import assert from 'node:assert/strict'
import { once } from 'node:events'
import http from 'node:http'
import { setTimeout as sleep } from 'node:timers/promises'
import { WebSocket, WebSocketServer } from 'ws'
import { median } from '../measure.mjs'
import { launch } from '../processes.mjs'
import { splitway } from '../servers.mjs'
import { usage } from '../usage.mjs'

const STREAMS = Number(process.env.STREAMS ?? 5000)
const OPENED_AT_ONCE = 100
const ROUNDS = 3
const PATIENCE_MS = 60_000

/** Each opens a stream, gives `hear` all that comes on it, and resolves to a way to close it. */
const KINDS = {
  async 'event streams'(url, hear) {
    const [response] = await once(http.get(url, { agent: false }), 'response')
    response.on('data', hear)
    return () => response.destroy()
  },
  async WebSockets(url, hear) {
    const socket = new WebSocket(url).on('message', hear)
    await once(socket, 'open')
    return () => socket.close()
  },
}

/** `speakers` holds a way to write to each open stream, by its path. */
async function startOrigin(speakers) {
  const server = http.createServer(({ url }, response) => {
    if (url === '/plain') return response.end('plain')
    response.writeHead(200, { 'content-type': 'text/event-stream' }).write(':\n\n')
    speakers.set(url, (text) => response.write(text))
    response.on('close', () => speakers.delete(url))
  })
  new WebSocketServer({ server }).on('connection', (socket, { url }) => {
    socket.send(':\n\n')
    speakers.set(url, (text) => socket.send(text))
    socket.on('close', () => speakers.delete(url))
  })
  await once(server.listen(0, '127.0.0.1'), 'listening')
  return `http://127.0.0.1:${server.address().port}`
}

async function until(holds, what) {
  const deadline = Date.now() + PATIENCE_MS
  while (!holds()) {
    if (Date.now() > deadline) throw new Error(`waited too long for ${what}`)
    await sleep(20)
  }
}

async function plainRequestMs(url) {
  const times = []
  for (let count = 0; count < 200; count++) {
    const began = performance.now()
    assert.equal(await (await fetch(`${url}/plain`)).text(), 'plain')
    times.push(performance.now() - began)
  }
  return median(times).toFixed(2)
}

async function openAll(open, url) {
  const streams = Array.from({ length: STREAMS }, (_, i) => ({ path: `/${i}`, heard: '' }))
  const openOne = async (stream) => {
    stream.close = await open(url + stream.path, (text) => {
      stream.heard += text
    })
  }
  for (let at = 0; at < STREAMS; at += OPENED_AT_ONCE) {
    await Promise.all(streams.slice(at, at + OPENED_AT_ONCE).map(openOne))
  }
  return streams
}

async function checkEvents(streams, speakers) {
  const eventOf = (path, round) => `data: ${path} ${round}\n\n`
  const due = new Map(streams.map(({ path }) => [path, ':\n\n']))
  for (let round = 0; round < ROUNDS; round++) {
    for (const [path, speak] of speakers) {
      speak(eventOf(path, round))
      due.set(path, due.get(path) + eventOf(path, round))
    }
    const hasAll = ({ path, heard }) => heard.length >= due.get(path).length
    await until(() => streams.every(hasAll), 'an event on each stream')
  }
  for (const { path, heard } of streams) assert.equal(heard, due.get(path))
  assert.equal(speakers.size, STREAMS)
}

export async function run([runtime = 'node']) {
  const speakers = new Map()
  const config = { routes: [{ proxy: await startOrigin(speakers) }] }
  for (const [kind, open] of Object.entries(KINDS)) {
    const { url, pid, stop } = await launch(splitway(runtime, config))
    await sleep(2000)
    const idleMs = await plainRequestMs(url)
    const before = usage(pid)
    const streams = await openAll(open, url)
    await checkEvents(streams, speakers)
    const busyMs = await plainRequestMs(url)
    const held = usage(pid)
    for (const { close } of streams) close()
    await until(() => speakers.size === 0, "the upstream's ends to close")
    await until(() => usage(pid).sockets <= before.sockets + OPENED_AT_ONCE, 'its sockets to close')
    stop()
    const eachKb = Math.round((1024 * (held.mb - before.mb)) / STREAMS)
    console.log(`${runtime}, ${STREAMS} ${kind}: each got its own ${ROUNDS} events, and was closed`)
    console.log(`  ${eachKb} KB each: ${Math.round(held.mb)} MB and ${held.sockets} sockets in all`)
    console.log(`  a plain request takes ${busyMs} ms beside them, and ${idleMs} ms without`)
  }
}
