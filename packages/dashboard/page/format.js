const compact = new Intl.NumberFormat('en', { notation: 'compact', maximumFractionDigits: 1 });
const plain = new Intl.NumberFormat('en', { maximumFractionDigits: 1 });
const clock = new Intl.DateTimeFormat('en', { timeStyle: 'medium', hourCycle: 'h23' });
const calendar = new Intl.DateTimeFormat('en', { dateStyle: 'medium', timeStyle: 'medium', hourCycle: 'h23' });

export const NOTHING = '–';

export const count = (value) => (value < 100_000 ? plain : compact).format(value);
export const plural = (value, noun) => `${count(value)} ${noun}${value === 1 ? '' : 's'}`;
export const percent = (share) => (Number.isFinite(share) ? `${plain.format(share * 100)}%` : NOTHING);
export const timeOfDay = (time) => clock.format(new Date(time));
export const words = (name) => name.replaceAll('_', ' ');
export const sentence = (text) => text.trim().replace(/(?<![.!?…])$/, '.');
export const ago = (ms) => (ms < 3000 ? 'just now' : `${duration(Math.round(ms / 1000) * 1000)} ago`);

export function moment(time) {
  const date = new Date(time);
  return (date.toDateString() === new Date().toDateString() ? clock : calendar).format(date);
}

export function duration(ms) {
  if (ms < 1) return `${Number(ms.toFixed(2))} ms`;
  if (ms < 1000) return `${ms < 10 ? plain.format(ms) : Math.round(ms)} ms`;
  if (ms < 120_000) return `${plain.format(ms / 1000)} s`;
  return ms < 7_200_000 ? `${Math.round(ms / 60_000)} min` : `${plain.format(ms / 3_600_000)} h`;
}
