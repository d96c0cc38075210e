// Edits on their way to Python. Each is resent with the later ones until Python acknowledges its number.

let lastId = 0;

export class Outbox {
  pending = [];

  // Called with each run's component, whose data says how far Python has got.
  settle({ data, setStateValue }) {
    this.deliver = setStateValue;
    this.pending = this.pending.filter((edit) => edit.id > data.acknowledged);
    lastId = Math.max(lastId, data.acknowledged);
  }

  send(edit) {
    this.pending = [...this.pending, { ...edit, id: ++lastId }];
    this.deliver("edits", this.pending);
  }

  get waiting() {
    return this.pending.length > 0;
  }
}
