import type { Overview, RouteView, TargetView, UpstreamView } from '../src/admin/overview-types.ts'
import { badge, type Child, code, html, note, show, statusBadge, table } from './dom.ts'
import { count, duration, percent } from './format.ts'
import { errorShare, noTraffic, quantile, type Snapshot } from './snapshot.ts'

const MAX_ROWS = 200

const HEADINGS = ['Route', 'Match', 'Action', 'Targets', 'Requests', '5xx', 'p90']

const stack = (children: Child[]): HTMLElement => html('div', { class: 'stack' }, ...children)

function asText(value: unknown): string {
  if (Array.isArray(value)) return value.map(asText).join(', ')
  return typeof value === 'string' ? value : JSON.stringify(value)
}

function conditions({ match }: RouteView): Child {
  const all = match.flatMap((level) => Object.entries(level))
  if (all.length === 0) return html('small', {}, 'any request')
  return stack(
    all.map(([key, value]) => html('div', {}, html('small', {}, `${key} `), code(asText(value)))),
  )
}

function target(view: TargetView, { action }: RouteView): HTMLElement {
  const { name, role, last_status: last, breaker = 'closed', concurrency } = view
  return html(
    'div',
    { class: 'row' },
    name,
    role !== action && html('small', {}, role),
    last !== undefined && statusBadge(last),
    breaker !== 'closed' && badge(`breaker ${breaker.replace('_', ' ')}`, 'bad'),
    concurrency?.queued ? badge(`${count(concurrency.queued)} queued`, 'warn') : null,
  )
}

function row(route: RouteView, snapshot: Snapshot): Child[] {
  const traffic = snapshot.routes.get(route.name) ?? noTraffic()
  return [
    html('b', {}, route.name),
    conditions(route),
    stack([
      route.action,
      route.policies.length > 0 && html('small', {}, route.policies.join(', ')),
    ]),
    route.targets.length > 0 && stack(route.targets.map((each) => target(each, route))),
    count(traffic.requests),
    percent(errorShare(traffic)),
    duration(quantile(traffic, 0.9)),
  ]
}

function upstream({ name, servers }: UpstreamView): HTMLElement {
  const rows = servers.map(({ name, state, backup }) =>
    html(
      'div',
      { class: 'row' },
      badge(state, state === 'up' ? 'good' : 'bad'),
      /^\d+$/.test(name) ? `server ${name}` : name,
      backup && html('small', {}, 'backup'),
    ),
  )
  const up = servers.filter(({ state }) => state === 'up').length
  const title = html('h3', {}, name, html('small', {}, ` ${up} of ${servers.length} up`))
  return html('div', { class: 'card upstream' }, title, html('div', { class: 'row' }, ...rows))
}

export function showRoutes({ routes, upstreams }: Overview, snapshot: Snapshot): void {
  const rows = routes.slice(0, MAX_ROWS).map((route) => row(route, snapshot))
  show(
    'routes-view',
    html('div', { class: 'card routes' }, table(HEADINGS, rows)),
    routes.length > MAX_ROWS && note(`These are the first ${MAX_ROWS} of ${count(routes.length)}.`),
    upstreams.length > 0 && html('div', { class: 'pair' }, ...upstreams.map(upstream)),
  )
}
