/** How many pixels at the left of a map or a scene lie under the panel. It is the style sheet that knows. */
export const widthUnderPanel = (element: HTMLElement) => parseFloat(getComputedStyle(element).scrollPaddingLeft) || 0;
