// Ordinary workflow code. Temporal asks for a timeout here, and each activity's policy replaces it.
import { proxyActivities } from '@temporalio/workflow';

const { reserveStock, chargeCard } = proxyActivities({ startToCloseTimeout: '1m' });

export async function checkout(order) {
  await reserveStock(order);
  return chargeCard(order);
}
