package dev.jfuser.emulator.conformance;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.Kernel;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Proxy;
import java.util.function.UnaryOperator;

/** Hands a back end other kernels than lowering made, to reach paths that take huge inputs. */
final class Rewriter {
  private Rewriter() {}

  static Backend of(Backend backend, UnaryOperator<Kernel> rewrite) {
    return (Backend)
        Proxy.newProxyInstance(
            Backend.class.getClassLoader(),
            new Class<?>[] {Backend.class},
            (_, method, arguments) -> {
              if (arguments != null && arguments[0] instanceof Kernel kernel) {
                arguments[0] = rewrite.apply(kernel);
              }
              try {
                return method.invoke(backend, arguments);
              } catch (InvocationTargetException e) {
                throw e.getCause();
              }
            });
  }
}
