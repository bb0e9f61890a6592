import { byId, h, render } from './dom.js';
import { button, named } from './parts.js';

const MAX_NOTICES = 3;
/** A notice of work that is under way has the tone `accent`, and stays until its result replaces it. */
const LIFETIMES_MS = { good: 6000, warn: 18_000, bad: 18_000 };

const notices = new Map();

/** Says something in view, wherever the page is scrolled to. It replaces the last notice about the same `subject`. */
export function notify(subject, text, tone) {
  dismiss(subject);
  const timer = tone in LIFETIMES_MS ? setTimeout(dismiss, LIFETIMES_MS[tone], subject) : undefined;
  notices.set(subject, { text, tone, timer });
  if (notices.size > MAX_NOTICES) dismiss(notices.keys().next().value);
  show();
}

function dismiss(subject) {
  clearTimeout(notices.get(subject)?.timer);
  notices.delete(subject);
  show();
}

function show() {
  render(
    byId('notices'),
    [...notices].map(([subject, { text, tone }]) =>
      h(
        `p.notice.${tone}`,
        { key: subject },
        named(text, subject),
        button('×', () => dismiss(subject), { 'aria-label': 'Close this notice' }),
      ),
    ),
  );
}
