/** Insertions, deletions, changes and swaps of neighbours that turn `a` into `b`. */
function distance(a: string, b: string): number {
  const rows = [Array.from({ length: b.length + 1 }, (_, j) => j)];
  for (let i = 1; i <= a.length; i++) {
    const [above, row] = [rows[i - 1], [i]];
    for (let j = 1; j <= b.length; j++) {
      const change = above[j - 1] + Number(a[i - 1] !== b[j - 1]);
      const swapped = i > 1 && j > 1 && a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1];
      row[j] = Math.min(
        change,
        above[j] + 1,
        row[j - 1] + 1,
        swapped ? rows[i - 2][j - 2] + 1 : change,
      );
    }
    rows.push(row);
  }
  return rows[a.length][b.length];
}

/** "; did you mean X?" for the choice nearest to a mistyped word, or nothing if none is near. */
export function suggest(word: string, choices: readonly string[], prefix: string = ''): string {
  const typed = word.slice(0, 64).toLowerCase();
  const [best] = choices
    .map((choice) => {
      const abbreviates = typed.length > 1 && choice.startsWith(typed);
      return { choice, cost: abbreviates ? 1 : distance(typed, choice) };
    })
    .filter(({ choice, cost }) => cost <= (choice.length > 4 ? 2 : 1))
    .sort((a, b) => a.cost - b.cost);
  return best === undefined ? '' : `; did you mean ${prefix}${best.choice}?`;
}
