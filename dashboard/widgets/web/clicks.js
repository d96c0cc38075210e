// Corrects how the page handles two kinds of click.

// A double click on a button counts as one click. Otherwise it would keep or add twice, or its second half would press
// whatever has taken the button's place, such as Cancel after Search, or the next row's Delete.
const STREAMLIT_BUTTONS = ".stButton, .stFormSubmitButton";
// People press these several times in a row.
const REPEATABLE = ["Undo", "Redo", "↑", "↓", "Play", "Pause", "Another replication"];

function ignoreSecondClick(event) {
  const button = event.detail > 1 && event.composedPath().find((each) => each instanceof HTMLButtonElement);
  const ours = button && (button.getRootNode() instanceof ShadowRoot || button.closest(STREAMLIT_BUTTONS));
  if (ours && !REPEATABLE.includes(button.innerText.trim())) {
    event.preventDefault();
    event.stopPropagation();
  }
}

addEventListener("click", ignoreSecondClick, true);

// On a phone the pages are in a drawer, which Streamlit leaves open over the page that was chosen.
addEventListener("click", ({ target }) => {
  if (!target.closest?.('[data-testid="stSidebarNavLink"]')) return;
  setTimeout(() => document.querySelector('[data-testid="stSidebarCollapseButton"] button')?.click());
});
