import { expect, test } from 'vitest';
import { loadAnswer, storeAnswer } from './stored-answer.js';

const request = { headers: {} };
const answer = { status: 201, headers: { location: '/orders/1' }, body: Buffer.from('hi'), form: 'text' };

test('reads format 1', () => {
  const payload =
    '{"version":1,"answer":{"status":201,"headers":{"location":"/orders/1"},"form":"text","base64":"aGk="}}';
  expect(storeAnswer(answer)).toBe(payload);
  expect(loadAnswer(payload, request, {})).toEqual(answer);
});

test.each([storeAnswer(answer).replace('"version":1', '"version":2'), 'null', '{'])(
  'does not guess at %s',
  (payload) => {
    expect(() => loadAnswer(payload, request, {})).toThrow(
      expect.objectContaining({ code: 'IDEMPOTENCY_RESULT_UNAVAILABLE' }),
    );
  },
);
