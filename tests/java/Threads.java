import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.FutureTask;
import java.util.concurrent.TimeUnit;

/** Uses the classes of `slow.frick` while their static blocks run, and after one has failed. */
public class Threads {
    static FutureTask<Integer> start(Callable<Integer> use) {
        var task = new FutureTask<>(use);
        var thread = new Thread(task);
        thread.setDaemon(true);
        thread.start();
        return task;
    }

    static int finish(FutureTask<Integer> task) throws Exception {
        return task.get(60, TimeUnit.SECONDS);
    }

    public static void main(String[] words) throws Exception {
        var first = start(() -> Slow.read());
        Slow early = (Slow) Gate.INSTANCE.get(60, TimeUnit.SECONDS);
        System.out.println("an instance field does not wait: " + finish(start(() -> Outside.size(early))));
        var field = start(() -> Outside.stage());
        var method = start(early::askSeven);
        Thread.sleep(500);
        System.out.println("static members wait: " + List.of(!field.isDone(), !method.isDone()));
        Gate.OPEN.complete(null);
        System.out.println(List.of(finish(first), finish(field), finish(method)));

        for (int attempt = 0; attempt < 2; attempt++) {
            try {
                System.out.println(Outside.broken());
            } catch (RuntimeException | LinkageError error) {
                System.out.println(error.getClass().getSimpleName());
            }
        }

        System.out.println(Outside.inherited());
        Outside.greet(() -> System.out.println("hello"));
    }
}
