// Runs the core under Icarus and serves its register bus. harness.py describes the commands.

`timescale 1ns / 1ps

module harness;
    localparam STDIN = 32'h8000_0000;

    reg clk = 0, rst = 0, write = 0, read = 0;
    reg [31:0] first = 0, second = 0, clock;
    reg [7:0] command;
    reg [8*4096-1:0] waves;
    wire [31:0] read_data;
    wire busy;

    bitsde_core core (
        .clk(clk), .rst(rst), .busy(busy),
        .bus__address(first[`ADDRESS_BITS-1:0]), .bus__write(write), .bus__write_data(second),
        .bus__read(read), .bus__read_data(read_data)
    );

    task tick;
        begin
            #5 clk = 1;
            #5 clk = 0;
        end
    endtask

    initial begin
        if ($value$plusargs("waves=%s", waves)) begin
            $dumpfile(waves);
            $dumpvars(0, core);
        end
        while ($fscanf(STDIN, " %c %h %h", command, first, second) == 3) begin
            if (command == "c") begin
                for (clock = 0; clock < first && (clock < `BUS_LATENCY || busy); clock = clock + 1)
                    tick;
                $display("%h", busy);
            end else begin
                {write, read, rst} = {command == "w", command == "r", command == "x"};
                tick;
                {write, read, rst} = 0;
                repeat (`BUS_LATENCY - 1) tick;
                $display("%h", read_data);
            end
            $fflush;
        end
        $finish;
    end
endmodule
