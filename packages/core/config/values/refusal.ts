/** Why a value cannot be used: the rest of a sentence that begins with the value, and never repeats it. */
export class Refusal {
  readonly reason: string;

  constructor(reason: string) {
    this.reason = reason;
  }
}
