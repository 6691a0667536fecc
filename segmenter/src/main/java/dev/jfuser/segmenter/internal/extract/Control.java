package dev.jfuser.segmenter.internal.extract;

import dev.jfuser.ir.internal.graph.Op;
import java.util.List;
import org.jspecify.annotations.Nullable;

/**
 * A primitive that the runtime carries out between kernels. Every action that uses a size which it
 * defines comes after it.
 *
 * @param inputs one for each operand
 * @param outputs one for each result of a branch or a loop; none where it reads a size
 * @param label the user's name for it, if it has one
 */
public record Control(Op.Control op, List<Slot> inputs, List<Slot> outputs, @Nullable String label)
    implements Action {}
