export const enum FlowKey { Size = 40 }
