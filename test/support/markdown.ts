const FENCED_BLOCK = /^([ \t]*)(`{3,})(\w*)[^\n]*\n([\s\S]*?)^[ \t]*\2[ \t]*$/gm;

/** `line` is that of the block's first line of code. */
export function codeBlocksIn(markdown: string): { language: string; code: string; line: number }[] {
  return [...markdown.matchAll(FENCED_BLOCK)].map((match) => ({
    language: match[3],
    code: match[4].replace(new RegExp(`^${match[1]}`, 'gm'), ''),
    line: markdown.slice(0, match.index).split('\n').length + 1,
  }));
}

/** Inline links and images, link definitions, and HTML's `src` and `href`. */
export function linksIn(markdown: string): string[] {
  const prose = markdown.replace(FENCED_BLOCK, '').replace(/`[^`\n]*`/g, 'code');
  const links = prose.matchAll(/\]\(([^)\s]+)[^)]*\)|^\[[^\]^]+\]: (\S+)|\b(?:src|href)="([^"]+)"/gm);
  return [...links].map((match) => match[1] ?? match[2] ?? match[3]);
}

/** The anchors that GitHub gives to the headings. */
export function anchorsIn(markdown: string): string[] {
  const seen = new Map<string, number>();
  return [...markdown.replace(FENCED_BLOCK, '').matchAll(/^#+ (.+)$/gm)].map(([, heading]) => {
    const anchor = heading
      .trim()
      .toLowerCase()
      .replace(/[^\p{L}\p{N} _-]/gu, '')
      .replaceAll(' ', '-');
    const repeats = seen.get(anchor) ?? 0;
    seen.set(anchor, repeats + 1);
    return repeats === 0 ? anchor : `${anchor}-${repeats}`;
  });
}
