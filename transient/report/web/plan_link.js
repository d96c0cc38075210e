// The state that the plan editor and the forecast chart share.

const state = { editing: false, planRevision: null, chartRevision: null, zoom: null, resetZoom: null };
const watchers = new Set();

export const link = {
  state,

  update(changes) {
    Object.assign(state, changes);
    // The page's style dims the results, so that an older plan's curves are not mistaken for this plan's.
    const outdated = state.editing || state.planRevision !== state.chartRevision;
    document.body.classList.toggle("results-outdated", outdated);
    if ("zoom" in changes) watchers.forEach((watcher) => watcher());
  },

  watchZoom(watcher) {
    watchers.add(watcher);
    return () => watchers.delete(watcher);
  },
};
