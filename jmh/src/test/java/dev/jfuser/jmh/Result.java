package dev.jfuser.jmh;

import java.util.List;
import java.util.Optional;

/** A row with its measurements, jfuser's first. */
record Result(Row row, List<Measurement> measurements) {
  Measurement own() {
    return measurements.getFirst();
  }

  Optional<Measurement> of(String entrant) {
    return measurements.stream()
        .filter(measurement -> measurement.entrant().name().equals(entrant))
        .findFirst();
  }

  /** Returns how many times as fast as the faster peer jfuser is, if the row has a peer. */
  Optional<Double> speedUp() {
    return measurements.stream()
        .filter(measurement -> measurement.entrant().isPeer())
        .map(peer -> peer.over(own()))
        .min(Double::compare);
  }
}
