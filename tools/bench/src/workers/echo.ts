/** Leaves every packet in the burst, to go back. */
export default function echo(): void {}
