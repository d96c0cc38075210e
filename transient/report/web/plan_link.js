// The state that the plan editor and the forecast chart share.

const state = { editing: false, planRevision: null, chartRevision: null, zoom: null, resetZoom: null };
state.edits = []; // those that the plan of `planRevision` lacks, with the stroke that is being drawn
state.following = false; // whether the chart shows a fitted model's curves for them
const watchers = new Map();

export const link = {
  state,

  update(changes) {
    Object.assign(state, changes);
    // The page's style dims the results, so that an older plan's curves are not mistaken for this plan's.
    const outdated = state.editing || state.planRevision !== state.chartRevision;
    document.body.classList.toggle("results-outdated", outdated);
    document.body.classList.toggle("results-following", state.following);
    watchers.forEach((field, watcher) => field in changes && watcher());
  },

  watch(field, watcher) {
    watchers.set(watcher, field);
    return () => watchers.delete(watcher);
  },
};
