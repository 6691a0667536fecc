/** Plans an executable for a call's shapes, and runs it. */
@NullMarked
package dev.jfuser.launch.internal.dispatch;

import org.jspecify.annotations.NullMarked;
