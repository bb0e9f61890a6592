const PAGE_STYLE = `
:root { color-scheme: light dark; --paper: #fff; --ink: #1f2328; --faint: #59636e; --rule: #d1d9e0; --band: #eceff2; --run0: #0a62c9; --run1: #d9730d; }
@media (prefers-color-scheme: dark) {
  :root { --paper: #0d1117; --ink: #f0f6fc; --faint: #9ea7b3; --rule: #3d444d; --band: #212730; --run0: #6cb6ff; --run1: #e8913a; }
}
body { max-width: 78rem; margin: 0 auto; padding: 1.5rem 1rem; background: var(--paper); color: var(--ink); font: 15px/1.45 system-ui, sans-serif; }
h1 { margin: 0; font-size: 1.4rem; }
h2 { margin: 0 auto 0 0; font-size: 1rem; color: var(--ink); }
h1, h2, p, thead th { overflow-wrap: anywhere; }
p, figure, .part { color: var(--faint); }
main { display: grid; gap: 2rem 3rem; margin-top: 1.5rem; grid-template-columns: minmax(0, 1fr); }
@media (min-width: 60rem) { main { grid-template-columns: 26rem minmax(0, 1fr); } }
table { width: 100%; border-collapse: collapse; font-variant-numeric: tabular-nums; }
th, td { padding: .35rem .4rem; border-bottom: 1px solid var(--rule); text-align: right; }
tbody th { font-weight: normal; text-align: left; }
.part { padding-left: 1rem; font-size: .8rem; }
@media (max-width: 30rem) { table { font-size: .85rem; } .part { font-size: .7rem; } }
figure { display: grid; grid-template-columns: 3.6rem minmax(0, 1fr); margin: 0 0 1.6rem; font-size: .8rem; }
figcaption { grid-column: 1 / -1; display: flex; flex-wrap: wrap; align-items: baseline; gap: .2rem 1rem; margin-bottom: .8rem; }
svg { width: 100%; height: 9rem; overflow: visible; }
.strip svg { height: 1.2rem; border-block: 1px solid var(--rule); }
.levels, .times { display: flex; justify-content: space-between; }
.levels { flex-direction: column; margin: -.6em .5rem -.6em 0; text-align: right; }
.times { grid-column: 2; margin-top: .3rem; }
.times span { display: flex; width: 0; justify-content: center; }
.times span:last-child { justify-content: end; }
polyline, path { fill: none; stroke: currentColor; vector-effect: non-scaling-stroke; stroke-linejoin: round; }
polyline { stroke-width: 2; }
.run0 { color: var(--run0); }
.run1 { color: var(--run1); }
polyline.run1 { stroke-dasharray: 6 2; }
.grid { color: var(--rule); }
.mark { color: var(--faint); stroke-dasharray: 2 3; }
.outage { fill: var(--band); }
.open { fill: currentColor; }
.tip { fill: var(--ink); opacity: 0; }
.tip:hover { opacity: .15; }
.key { display: inline-block; width: 1.1rem; margin-right: .35rem; border-top: 2px solid; vertical-align: middle; }
.key.run1 { border-top-style: dashed; }
.key.mark { border-top-style: dotted; }
.key.outage { height: .8rem; border: 1px solid var(--rule); background: var(--band); }
`;

export const escapeHtml = (text: string): string =>
  text.replace(/[&<>"']/g, (character) => `&#${character.charCodeAt(0)};`);

interface Page {
  /** Plain text, as is the summary. */
  readonly title: string;
  readonly summary: string;
  readonly main: string;
  readonly style?: string;
}

/** One page with no script, which loads nothing. */
export function htmlPage({ title, summary, main, style = '' }: Page): string {
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy" content="default-src 'none'; style-src 'unsafe-inline'">
<title>${escapeHtml(title)}</title>
<style>${PAGE_STYLE}${style}</style>
</head>
<body>
<header><h1>${escapeHtml(title)}</h1><p>${escapeHtml(summary)}</p></header>
<main>
${main}
</main>
</body>
</html>
`;
}
