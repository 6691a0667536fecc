package dev.jfuser.cpu.internal;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.backend.BackendOptions;
import dev.jfuser.cpu.internal.machine.Arch;
import dev.jfuser.cpu.internal.machine.HostProcessor;
import dev.jfuser.cpu.internal.machine.Isa;
import java.util.EnumMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/** The back ends that tests run on: one for each instruction set that the host has. */
final class Machines {
  private static final Map<Isa, Backend> OPEN = new EnumMap<>(Isa.class);

  private Machines() {}

  static List<Isa> runnable() {
    return Stream.of(Isa.values()).filter(HostProcessor.isa()::runs).toList();
  }

  static synchronized Backend of(Isa isa) {
    return OPEN.computeIfAbsent(isa, _ -> open(isa.toString(), 3));
  }

  /** Returns the names of the instruction sets that the host has, with and without dot products. */
  static List<String> levels() {
    return runnable().stream()
        .flatMap(
            isa ->
                Stream.of(false, true)
                    .filter(dots -> HostProcessor.runs(isa, dots))
                    .map(dots -> new Arch(isa, isa.cpu(), dots).level()))
        .toList();
  }

  static Backend open(String arch, int threads) {
    return new CpuProvider().open(new BackendOptions(arch, threads, Map.of()));
  }
}
