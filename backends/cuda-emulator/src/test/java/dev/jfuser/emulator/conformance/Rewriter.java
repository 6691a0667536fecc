package dev.jfuser.emulator.conformance;

import dev.jfuser.compile.internal.backend.Backend;
import dev.jfuser.compile.internal.kernel.Kernel;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.util.function.UnaryOperator;
import org.jspecify.annotations.Nullable;

/** Hands a back end other kernels than lowering made, to reach paths that take huge inputs. */
final class Rewriter {
  private Rewriter() {}

  /** Answers a call of one of the back end's methods. */
  @FunctionalInterface
  interface Call {
    @Nullable Object answer(Method method, Object[] arguments) throws ReflectiveOperationException;
  }

  static Backend of(Backend backend, UnaryOperator<Kernel> rewrite) {
    return intercept(
        (method, arguments) -> {
          if (arguments.length > 0 && arguments[0] instanceof Kernel kernel) {
            arguments[0] = rewrite.apply(kernel);
          }
          return method.invoke(backend, arguments);
        });
  }

  static Backend intercept(Call call) {
    return (Backend)
        Proxy.newProxyInstance(
            Backend.class.getClassLoader(),
            new Class<?>[] {Backend.class},
            (_, method, arguments) -> {
              try {
                return call.answer(method, arguments == null ? new Object[0] : arguments);
              } catch (InvocationTargetException e) {
                throw e.getCause();
              }
            });
  }
}
