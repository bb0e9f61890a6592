export interface QueuePlace<Item> {
  readonly item: Item;
  previous: QueuePlace<Item> | undefined;
  next: QueuePlace<Item> | undefined;
  queued: boolean;
}

/** Items in the order of their arrival. One can also leave from the middle in constant time. */
export class Queue<Item> {
  size = 0;
  first: QueuePlace<Item> | undefined;
  last: QueuePlace<Item> | undefined;

  push(item: Item): QueuePlace<Item> {
    const place: QueuePlace<Item> = { item, previous: this.last, next: undefined, queued: true };
    if (this.last) this.last.next = place;
    else this.first = place;
    this.last = place;
    this.size++;
    return place;
  }

  remove(place: QueuePlace<Item>): void {
    if (!place.queued) return;
    const { previous, next } = place;
    if (previous) previous.next = next;
    else this.first = next;
    if (next) next.previous = previous;
    else this.last = previous;
    place.queued = false;
    place.previous = place.next = undefined;
    this.size--;
  }
}
