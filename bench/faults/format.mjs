export const seconds = (ms) => (Number.isFinite(ms) ? `${(ms / 1000).toFixed(1)} s` : 'not within the run');
export const percent = (share) => `${(share * 100).toFixed(1)}%`;
export const times = (ratio) => `${ratio.toFixed(2)}×`;
