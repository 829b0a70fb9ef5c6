export function stageFlows(burst: i32, first: i32, most: i32): i32 { return 0; }
