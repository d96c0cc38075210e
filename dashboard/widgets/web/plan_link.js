// What the plan editor and the forecast's chart know about each other.

const state = { editing: false, planRevision: null, chartRevision: null, zoom: null, resetZoom: null };
const watchers = new Set();

export const link = {
  state,

  update(changes) {
    Object.assign(state, changes);
    // The page's style dims the results, so that an older plan's curves never pass for this one's.
    const behind = state.editing || state.planRevision !== state.chartRevision;
    document.body.classList.toggle("results-behind-plan", behind);
    if ("zoom" in changes) watchers.forEach((watcher) => watcher());
  },

  watchZoom(watcher) {
    watchers.add(watcher);
    return () => watchers.delete(watcher);
  },
};
