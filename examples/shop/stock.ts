import type { AxiosInstance } from 'axios';
import { Retry } from 'opcode-resilience/decorators';

export class Stock {
  constructor(private readonly inventory: AxiosInstance) {}

  /** Reads, then writes if nothing changed meanwhile. Its policy is the one that `methods` binds to Stock.reserve. */
  @Retry()
  async reserve(product: string, order: string): Promise<boolean> {
    const { data: stock } = await this.inventory.get(`/stock/${encodeURIComponent(product)}`);
    if (!stock.in_stock) return false;
    const { status, data } = await this.inventory.put(`/reservations/${encodeURIComponent(order)}`, undefined, {
      headers: { 'If-Match': `"${stock.version}"` },
      validateStatus: (code) => code === 200 || code === 412,
    });
    if (status === 412) throw new Error('The stock changed after it was read');
    return data.reserved === true;
  }
}
