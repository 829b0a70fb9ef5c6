// Whatever a capture says reaches the page through here, as text and never as markup.

export function byId<T extends Element = HTMLElement>(id: string): T {
  return document.querySelector<T>(`#${id}`)!;
}

export function make(tag: string, ...children: (Node | string)[]): HTMLElement {
  const element = document.createElement(tag);
  element.append(...children);
  return element;
}

export function fill(id: string, ...children: (Node | string)[]): void {
  byId(id).replaceChildren(...children);
}

export function fillList(id: string, lines: string[]): void {
  fill(id, ...lines.map((line) => make('li', line)));
}

/** Sets a length of an element's style to a share of its parent's. */
export function place(
  element: HTMLElement,
  side: 'left' | 'bottom' | 'width',
  share: number,
): HTMLElement {
  element.style[side] = `${100 * share}%`;
  return element;
}
