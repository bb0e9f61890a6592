import { h } from './dom.js';
import { plural } from './format.js';
import { empty, named } from './parts.js';

export function configView({ bindings, policies, workflows, general }, filter) {
  const matches = (...texts) => texts.some((text) => text.toLowerCase().includes(filter.trim().toLowerCase()));
  const bound = bindings.filter(({ pattern, policy }) => matches(pattern, policy));
  const shown = policies.filter(({ name }) => matches(name) || bound.some(({ policy }) => policy === name));
  const flows = workflows.filter(({ name }) => matches(name));
  return [
    h(
      'div',
      h('h3', 'Policies'),
      h(
        'div.rows',
        shown.map(({ name, sections }) => group(`policy ${name}`, name, sections)),
      ),
      flows.length === 0
        ? []
        : [
            h('h3', 'Workflows'),
            h(
              'div.rows',
              flows.map(({ name, sections }) => group(`workflow ${name}`, name, sections)),
            ),
          ],
      h('h3', 'Instance'),
      group('general', 'Store and alerts', general),
    ),
    h(
      'div',
      h('h3', plural(bound.length, 'binding')),
      h(
        'ul.rows',
        bound.map(({ kind, pattern, policy }) => h('li.row', named(pattern, kind), h('code', policy))),
      ),
      empty('A call with no binding and no policy name gets “default”.'),
    ),
  ];
}

function group(key, title, sections) {
  const names = sections.map(({ name }) => name).filter((name) => name !== 'switches' && name !== '(run)');
  const rows = sections.map(({ name, settings }) => [
    h('dt', name),
    h(
      'dd',
      settings.map(([setting, value]) => h('code.setting', h('span.muted', `${setting}: `), value)),
    ),
  ]);
  return h('details', { key }, h('summary.row', named(title, ...names)), h('dl.detail.settings', rows));
}
