const chance = (rate, fault) => (Math.random() < rate ? fault : undefined);

/** Requests a second, by path. */
const USUAL_TRAFFIC = { '/products/42': 30, '/search': 20, '/recommendations': 10 };
const TICKS_PER_SECOND = 10;

const PHASES = [
  { news: 'All is well', seconds: 8, nextFault: () => chance(0.02, 'unavailable') },
  { news: 'Inventory is flaky', seconds: 10, nextFault: () => chance(0.1, 'unavailable') ?? chance(0.02, 'hang') },
  { news: 'The shop has more to compute than it can', seconds: 8, traffic: { '/recommendations': 120 } },
  { news: 'All is well', seconds: 6 },
  { news: 'Inventory gets more calls than it can take', seconds: 12, traffic: { '/products/42': 130 } },
  {
    news: 'Inventory is down, and one region of search',
    seconds: 10,
    nextFault: () => 'unavailable',
    searchIsDown: true,
  },
];

/** Sends customers to the shop, and goes round the phases. Returns a function that stops it. */
export function playPhases({ shopUrl, inventory, search }) {
  let rates;
  let phaseTimer;

  function enter(index) {
    const { news, seconds, nextFault = () => undefined, traffic, searchIsDown = false } = PHASES[index % PHASES.length];
    console.log(`For ${seconds} s: ${news}`);
    inventory.nextFault = nextFault;
    search.isDown = searchIsDown;
    rates = { ...USUAL_TRAFFIC, ...traffic };
    phaseTimer = setTimeout(enter, seconds * 1000, index + 1);
  }
  enter(0);

  const visit = async (path) => (await fetch(shopUrl + path)).arrayBuffer();
  const ticker = setInterval(() => {
    for (const [path, rate] of Object.entries(rates)) {
      // Their failures are on the dashboard.
      for (let sent = 0; sent < rate / TICKS_PER_SECOND; sent++) visit(path).catch(() => {});
    }
  }, 1000 / TICKS_PER_SECOND);

  return () => {
    clearTimeout(phaseTimer);
    clearInterval(ticker);
  };
}
