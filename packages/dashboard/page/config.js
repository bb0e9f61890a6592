import { h } from './dom.js';
import { empty, named, noRows } from './parts.js';

export function configView({ bindings, policies, workflows, general }, context) {
  const matches = (...texts) => texts.some((text) => text.toLowerCase().includes(context.filter.toLowerCase()));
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
      shown.length === 0 && noRows(context, 'No policies.'),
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
      h('h3', 'Bindings'),
      h(
        'ul.rows',
        bound.map(({ kind, pattern, policy }) => h('li.row', named(pattern, kind), h('code', policy))),
      ),
      bound.length === 0 && noRows(context, 'No bindings.'),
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
