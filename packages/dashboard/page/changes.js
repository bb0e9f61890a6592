import { post } from './api.js';
import { byId } from './dom.js';
import { sentence } from './format.js';
import { notify } from './notices.js';

const dialog = byId('confirm');

byId('confirm-no').addEventListener('click', () => dialog.close());
byId('confirm-yes').addEventListener('click', () => dialog.close('yes'));

/**
 * Asks first, naming the `subject` that will change: the rows of a live page can move under the pointer. `report` is
 * given the server's answer and a function that tells the operator how the change went.
 */
export async function change({ label, subject, consequence, path, body, refresh, report = reportDone }) {
  if (!(await confirmed(label, subject, consequence))) return;
  const tell = (text, tone) => notify(subject, `${label}: ${sentence(text)}`, tone);
  tell('sending…', 'accent');
  try {
    const answer = await post(path, body);
    refresh();
    await report(answer, tell);
  } catch ({ message, status }) {
    const wasRefused = status >= 400 && status < 500;
    tell(wasRefused ? message : `${sentence(message)} The change may still take effect.`, 'bad');
  }
  await refresh();
}

const reportDone = (_answer, tell) => tell('done', 'good');

async function confirmed(label, subject, consequence) {
  byId('confirm-title').textContent = `${label}: ${subject}?`;
  byId('confirm-text').textContent = consequence;
  byId('confirm-yes').textContent = label;
  dialog.returnValue = '';
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener('close', resolve, { once: true }));
  return dialog.returnValue === 'yes';
}
