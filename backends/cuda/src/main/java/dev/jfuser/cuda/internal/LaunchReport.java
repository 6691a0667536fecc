package dev.jfuser.cuda.internal;

import dev.jfuser.compile.internal.backend.Binary;
import dev.jfuser.cuda.internal.descriptor.Dispatch;
import dev.jfuser.cuda.internal.nvrtc.Architecture;
import dev.jfuser.cuda.internal.nvrtc.FunctionResources;
import dev.jfuser.cuda.internal.nvrtc.Multiprocessor;
import dev.jfuser.cuda.internal.nvrtc.Nvrtc;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import org.jspecify.annotations.Nullable;

/** The lines of {@code explain} about a kernel's launches on one architecture. */
record LaunchReport(Architecture architecture, int multiprocessors) {
  List<String> lines(List<Dispatch> dispatches, Binary binary) {
    Map<String, FunctionResources> functions = FunctionResources.parse(binary.report());
    List<String> lines = new ArrayList<>();
    for (Dispatch dispatch : dispatches) {
      String name = dispatch.entry().name();
      FunctionResources used = functions.get(name);
      lines.add(
          String.format(
              Locale.ROOT,
              "%s: grid %d, block %d; %s",
              name,
              dispatch.blocks(),
              dispatch.threads(),
              dispatch.layout()));
      lines.add(name + ": " + resources(dispatch, used));
      lines.add(name + ": " + occupancy(dispatch, used));
    }
    if (binary.report().startsWith(Nvrtc.NOT_OPTIMISED)) {
      lines.add(Nvrtc.NOT_OPTIMISED);
    }
    return lines;
  }

  private String resources(Dispatch dispatch, @Nullable FunctionResources used) {
    if (used == null) {
      return "PTX for " + architecture + "; the driver assigns registers when it loads it";
    }
    return String.format(
        Locale.ROOT,
        "%d registers, %d bytes of spills, %d bytes of stack, %d bytes of shared memory on %s",
        used.registers(),
        used.spillBytes(),
        used.stackBytes(),
        sharedBytes(dispatch, used),
        architecture);
  }

  /** Without what ptxas reports, only the launch itself limits the occupancy. */
  private String occupancy(Dispatch dispatch, @Nullable FunctionResources used) {
    Multiprocessor multiprocessor = Multiprocessor.of(architecture);
    int resident =
        multiprocessor.residentBlocks(
            dispatch.threads(), used == null ? 0 : used.registers(), sharedBytes(dispatch, used));
    return String.format(
        Locale.ROOT,
        "occupancy %s%.0f%% (%d %s to a multiprocessor), %.2f waves on %d multiprocessors",
        used == null ? "at most " : "",
        100.0 * resident * dispatch.threads() / multiprocessor.threads(),
        resident,
        resident == 1 ? "block" : "blocks",
        (double) dispatch.blocks() / resident / multiprocessors,
        multiprocessors);
  }

  private static int sharedBytes(Dispatch dispatch, @Nullable FunctionResources used) {
    return dispatch.entry().dynamicSharedBytes() + (used == null ? 0 : used.sharedBytes());
  }
}
