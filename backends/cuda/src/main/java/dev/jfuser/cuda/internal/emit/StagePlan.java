package dev.jfuser.cuda.internal.emit;

import dev.jfuser.cuda.internal.descriptor.EntryPoint;
import dev.jfuser.cuda.internal.descriptor.StageGrid;
import java.util.function.Consumer;
import org.jspecify.annotations.Nullable;

/** The functions that one stage becomes. Immutable. */
interface StagePlan {
  StageGrid descriptor();

  /** Writes each of the descriptor's functions. */
  void write(Functions functions);

  /** Writes a module's functions, given their bodies. */
  interface Functions {
    /** Writes a function that takes a launch's arguments. */
    default void stage(EntryPoint entry, Consumer<CudaSourceWriter> body) {
      function(entry, null, body);
    }

    /** Writes a function with these parameters, or with null for those of a stage. */
    void function(EntryPoint entry, @Nullable String parameters, Consumer<CudaSourceWriter> body);
  }
}
