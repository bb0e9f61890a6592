import { post } from './api.js';
import { byId } from './dom.js';

const NOTICE_MS = 6000;
const dialog = byId('confirm');
let noticeTimer;

byId('confirm-no').addEventListener('click', () => dialog.close());
byId('confirm-yes').addEventListener('click', () => dialog.close('yes'));

/** Asks first, naming what will change: the rows of a live page can move under the pointer. */
export async function change({ label, question, consequence, path, body, refresh }) {
  byId('confirm-title').textContent = question;
  byId('confirm-text').textContent = consequence;
  byId('confirm-yes').textContent = label;
  dialog.returnValue = '';
  dialog.showModal();
  await new Promise((resolve) => dialog.addEventListener('close', resolve, { once: true }));
  if (dialog.returnValue !== 'yes') return;

  clearTimeout(noticeTimer);
  try {
    await post(path, body);
    notify(`${label}: done.`, 'good');
  } catch (error) {
    notify(`${label}: ${error.message}`, 'bad');
  }
  await refresh();
}

function notify(text, tone) {
  const notice = byId('notice');
  notice.textContent = text;
  notice.className = tone;
  noticeTimer = setTimeout(() => notice.replaceChildren(), tone === 'bad' ? 3 * NOTICE_MS : NOTICE_MS);
}
