// A double click on a button counts as one click. Otherwise it would keep or add twice, or its second half would press
// whatever has taken the button's place, such as Cancel after Search, or the next row's Delete.

const STREAMLITS = ".stButton, .stFormSubmitButton";
const REPEATED = ["Undo", "Redo", "↑", "↓", "Play", "Pause", "Another replication"]; // people press these in quick series

function ignoreSecondClick(event) {
  const button = event.detail > 1 && event.composedPath().find((each) => each instanceof HTMLButtonElement);
  const ours = button && (button.getRootNode() instanceof ShadowRoot || button.closest(STREAMLITS));
  if (ours && !REPEATED.includes(button.innerText.trim())) {
    event.preventDefault();
    event.stopPropagation();
  }
}

addEventListener("click", ignoreSecondClick, true);
